// Finds races, overruns and reads of unwritten memory, from the history of each byte.
//
// Two threads' accesses are ordered only by a barrier of their block or a __syncwarp of their whole
// warp; shuffles and votes order nothing. So a race is found whatever order the threads ran in.
// Threads of one block may update a place atomically, or all store the same value there. Blocks
// share nothing that is written, even atomically, because the host's build has no atomics. A kernel
// that the host never runs on threads may ask to be spared that rule.
#include <stdlib.h>
#include <string.h>

#include "device.h"

enum { BLOCK_THREADS = 1024 };
typedef enum { ONE_THREAD, ONE_WARP, ONE_BLOCK, MANY_BLOCKS } Spread;

// Accesses of one kind that nothing has ordered yet: the latest, and how far the others lie from it.
typedef struct { u32 thread, moment : 30, spread : 2; } Accesses;  // moment 0: there were none
typedef struct { Accesses load, store, atomic; } ByteHistory;
typedef struct { u64 address, bytes, is_unwritten, shares_updates; ByteHistory *history; } Array;

static Array *arrays, shared_array;
static u32 array_count, moment;

// For the next launch. The table is sorted by address.
void watch_arrays(Array *table, u32 count) { arrays = table, array_count = count; }

u32 next_moment(void) { return ++moment; }

void begin_checks(void) {
  moment = 0;
  shared_array = (Array){0, launch.shared_bytes, 1, 0, NULL};
}

void check_new_block(void) {
  free(shared_array.history);
  shared_array.history = NULL;
}

void end_checks(void) {
  check_new_block();
  while (array_count) free(arrays[--array_count].history);
}

static Array *array_at(u64 address) {
  u32 low = 0, high = array_count;
  while (high - low > 1) {
    u32 middle = (low + high) / 2;
    if (arrays[middle].address <= address) low = middle;
    else high = middle;
  }
  return array_count ? arrays + low : NULL;
}

static Spread spread_with(Accesses past, u32 thread) {
  Spread apart = past.thread == thread                                   ? ONE_THREAD
                 : past.thread / 32 == thread / 32                       ? ONE_WARP
                 : past.thread / BLOCK_THREADS == thread / BLOCK_THREADS ? ONE_BLOCK
                                                                         : MANY_BLOCKS;
  return MAX(apart, (Spread)past.spread);
}

// ONE_THREAD if all of `past` is ordered before what `thread` does now.
static Spread unordered(Accesses past, const Warp *warp, u32 thread) {
  if (!past.moment) return ONE_THREAD;
  Spread spread = spread_with(past, thread);
  if (spread == ONE_WARP && past.moment < warp->synced_at) return ONE_THREAD;
  if (spread == ONE_BLOCK && past.moment < running->synced_at) return ONE_THREAD;
  return spread;
}

static const char *const VERBS[] = {[LOAD] = "reads", [STORE] = "writes", [ATOMIC] = "updates"};

void check_access(const Warp *warp, u32 lane, AccessKind kind, const void *at, u32 bytes, u64 value) {
  Space space = space_of(warp, (u64)at);
  if (space == LOCAL) return;
  shared_array.address = (u64)running->shared_memory;
  Array *array = space == SHARED ? &shared_array : array_at((u64)at);
  const char *name = space == SHARED ? "shared memory" : "an array";
  u32 in_block = 32 * warp->number + lane, thread = running->number * BLOCK_THREADS + in_block;
  u64 offset = array ? (u64)at - array->address : 0;
  if (!array || offset >= array->bytes || offset + bytes > array->bytes)
    fail("an overrun: thread %u %s outside every array and its shared memory", in_block, VERBS[kind]);
  if (!array->history && !(array->history = calloc(array->bytes, sizeof(ByteHistory))))
    fail("the host is out of memory");

  int changes = kind == STORE && memcmp(at, &value, bytes);
  for (ByteHistory *byte = array->history + offset; bytes--; byte++) {
    Spread load = unordered(byte->load, warp, thread), store = unordered(byte->store, warp, thread),
           atomic = unordered(byte->atomic, warp, thread);
    Spread own = kind == LOAD ? load : kind == STORE ? store : atomic;
    Spread race = kind == LOAD ? MAX(store, atomic) : MAX(load, kind == STORE ? atomic : store);
    int must_be_own = kind == STORE || (kind == ATOMIC && !array->shares_updates);
    if (changes || (must_be_own && own == MANY_BLOCKS)) race = MAX(race, own);
    if (race)
      fail("a race %s: thread %u %s byte %lu of %s of %lu bytes",
           race == MANY_BLOCKS ? "between blocks" : "for want of a sync", in_block, VERBS[kind],
           offset, name, array->bytes);
    if (kind != STORE && array->is_unwritten && !byte->store.moment)
      fail("unwritten memory: thread %u %s byte %lu of %s of %lu bytes", in_block, VERBS[kind],
           offset, name, array->bytes);
    Accesses *kept = kind == LOAD ? &byte->load : kind == STORE ? &byte->store : &byte->atomic;
    *kept = (Accesses){thread, moment, own};
  }
}
