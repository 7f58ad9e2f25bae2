// Makes a Python function of each kernel in the file that follows this one.
//
// It is `name(threads, ranges, *arguments)`, where `ranges` is a count or an int64 array of
// (first, last) pairs that run one after another. Arguments are checked against the kernel's own C
// types. A team's kernel takes the words of its scratch memory first.
#pragma once
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <cstring>
#include <tuple>
#include <type_traits>
#include <vector>

#include "pool.h"

inline std::vector<PyMethodDef>& methods() {
  static std::vector<PyMethodDef> all;
  return all;
}

// The scratch memory of the team that this thread is running.
inline unsigned long long* host_scratch(long long words) {
  static thread_local std::vector<unsigned long long> store;
  if ((long long)store.size() < words) store.assign(words, 0);
  return store.data();
}

// Holds the buffers of one call.
class Arguments {
 public:
  ~Arguments() {
    for (int k = 0; k < held_; ++k) PyBuffer_Release(&buffers_[k]);
  }

  template <class T> T take(PyObject* object) {
    if (PyErr_Occurred()) return T();
    if constexpr (std::is_floating_point_v<T>) return PyFloat_AsDouble(object);
    else if constexpr (!std::is_pointer_v<T>) return PyLong_AsLongLong(object);
    else return array<std::remove_pointer_t<T>>(object);
  }

  Py_ssize_t last_bytes() const { return buffers_[held_ - 1].len; }

 private:
  template <class E> E* array(PyObject* object) {
    using Plain = std::remove_const_t<E>;
    Py_buffer& view = buffers_[held_];
    const int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (std::is_const_v<E> ? 0 : PyBUF_WRITABLE);
    if (PyObject_GetBuffer(object, &view, flags) < 0) return nullptr;
    ++held_;
    const char* codes = std::is_same_v<Plain, bool>     ? "?"
                        : std::is_same_v<Plain, double> ? "d"
                        : std::is_same_v<Plain, float>  ? "f"
                        : std::is_signed_v<Plain>       ? "bhilq"
                                                        : "BHILQ";
    const char code = view.format[std::strlen(view.format) - 1];
    if (view.itemsize != sizeof(E) || !std::strchr(codes, code))
      PyErr_Format(PyExc_TypeError, "array %d of a kernel has the wrong dtype", held_);
    return static_cast<E*>(view.buf);
  }

  Py_buffer buffers_[64];
  int held_ = 0;
};

template <auto kernel> struct Launcher;

template <class... A, void (*kernel)(long long, A...)> struct Launcher<kernel> {
  __attribute__((noinline)) static void loop(long long first, long long last, A... arguments) {
    for (long long i = first; i < last; ++i) kernel(i, arguments...);
  }

  // False if memory ran out.
  static bool run(int threads, long long first, long long last, const std::tuple<A...>& arguments) {
    std::atomic<long long> next{first};
    std::atomic<bool> sound{true};
    const bool alone = threads < 2 || last - first < 2;
    const long long chunk = alone ? last - first : (last - first) / (16 * threads) + 1;
    auto work = [&] {
      try {
        for (long long from; (from = next.fetch_add(chunk)) < last;)
          std::apply(loop, std::tuple_cat(std::tuple(from, std::min(from + chunk, last)), arguments));
      } catch (const std::bad_alloc&) {
        sound = false;
      }
    };
    if (alone) work();
    else Pool::share(threads, work);
    return sound;
  }

  template <size_t... K>
  static std::tuple<A...> take(Arguments& held, PyObject* const* given, std::index_sequence<K...>) {
    return std::tuple<A...>{held.take<A>(given[K])...};
  }

  static PyObject* call(PyObject*, PyObject* const* given, Py_ssize_t count) {
    if (count != sizeof...(A) + 2)
      return PyErr_Format(PyExc_TypeError, "the kernel takes %zu arguments", sizeof...(A));
    Arguments held;
    const int threads = (int)held.take<long long>(*given++);
    long long whole[2] = {0, 0}, pairs = 1;
    const long long* ranges = whole;
    if (PyLong_Check(*given)) whole[1] = held.take<long long>(*given++);
    else if ((ranges = held.take<const long long*>(*given++))) pairs = held.last_bytes() / 16;
    const auto arguments = take(held, given, std::index_sequence_for<A...>());
    if (PyErr_Occurred()) return nullptr;
    bool sound = true;
    Py_BEGIN_ALLOW_THREADS;
    for (long long k = 0; k < pairs && sound; ++k) {
      const long long first = ranges[2 * k], last = ranges[2 * k + 1];
      const bool short_layer = ranges != whole && last - first < 4096;
      sound = run(short_layer ? 1 : threads, first, last, arguments);
    }
    Py_END_ALLOW_THREADS;
    if (!sound) return PyErr_NoMemory();
    Py_RETURN_NONE;
  }
};

#define ENTRY(name, list)                                                                        \
  static const bool name##_listed = (methods().push_back({#name,                                 \
      (PyCFunction)(void (*)())Launcher<name##_at>::call, METH_FASTCALL, nullptr}), true);
