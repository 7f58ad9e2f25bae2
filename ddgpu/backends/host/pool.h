// Threads that share the indices of one launch.
//
// Launches come microseconds apart, so a worker spins for a moment before it sleeps. The pool
// serves one launch at a time; a second caller runs alone. A forked child makes a new pool.
#pragma once
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

class Pool {
 public:
  // Calls `work` on up to `threads` threads, this one included. `work` returns when nothing is left.
  static void share(int threads, const std::function<void()>& work) {
    static std::atomic<Pool*> current{nullptr};
    Pool* pool = current.load();
    if (!pool || pool->process_ != getpid()) current.store(pool = new Pool);  // lives until exit
    std::unique_lock<std::mutex> turn(pool->turn_, std::try_to_lock);
    if (turn) pool->run(threads - 1, work);
    else work();
  }

 private:
  void run(int helpers, const std::function<void()>& work) {
    try {
      for (; started_ < helpers; ++started_) std::thread([this] { serve(); }).detach();
    } catch (const std::system_error&) {  // no more threads to be had: go on with fewer
    }
    work_ = &work;
    finished_ = 0;
    {
      std::lock_guard<std::mutex> lock(sleep_);
      seats_ = helpers;
    }
    wake_.notify_all();
    work();
    const int joined = helpers - seats_.exchange(0);
    while (finished_.load() < joined) std::this_thread::yield();
  }

  void serve() {
    using Clock = std::chrono::steady_clock;
    for (;;) {
      const auto patience = Clock::now() + std::chrono::microseconds(500);
      while (seats_.load() == 0 && Clock::now() < patience) std::this_thread::yield();
      if (seats_.load() == 0) {
        std::unique_lock<std::mutex> lock(sleep_);
        wake_.wait(lock, [this] { return seats_.load() > 0; });
      }
      int free = seats_.load();
      if (free > 0 && seats_.compare_exchange_strong(free, free - 1)) {
        (*work_)();
        ++finished_;
      }
    }
  }

  const pid_t process_ = getpid();
  int started_ = 0;
  const std::function<void()>* work_ = nullptr;
  std::atomic<int> seats_{0}, finished_{0};
  std::mutex turn_, sleep_;
  std::condition_variable wake_;
};
