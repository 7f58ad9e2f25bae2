// Runs a grid, always going on with the warp that is at the earliest modelled cycle.
//
// Blocks run one after another, unless they take turns at global memory, as at a queue of work.
// Then as many are resident as on the GPU, so that the work spreads as it would there.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "device.h"

Launch launch;
Counts counts;
ThreadBlock *running;
Row *access_addresses;
u32 frame_bytes;

static const Code *kernel;
static u32 threads_per_block, warps_per_block;
static u64 total_blocks, started_blocks;

// A binary heap of the warps that can go on.
static Warp **ready;
static u32 ready_count;

static int is_earlier(const Warp *a, const Warp *b) {
  return a->cycles < b->cycles || (a->cycles == b->cycles && a < b);
}

static void push_ready(Warp *warp) {
  u32 place = ready_count++;
  for (; place && is_earlier(warp, ready[(place - 1) / 2]); place = (place - 1) / 2)
    ready[place] = ready[(place - 1) / 2];
  ready[place] = warp;
}

static Warp *pop_ready(void) {
  Warp *first = ready[0], *last = ready[--ready_count];
  u32 place = 0;
  for (u32 child; (child = 2 * place + 1) < ready_count; place = child) {
    child += child + 1 < ready_count && is_earlier(ready[child + 1], ready[child]);
    if (is_earlier(last, ready[child])) break;
    ready[place] = ready[child];
  }
  ready[place] = last;
  return first;
}

static void resume_warps(ThreadBlock *block, f64 now) {
  block->passed_barrier = block->next_barrier;
  block->next_barrier = (Barrier){0};
  block->synced_at = next_moment();
  for (Warp *warp = block->warps; warp < block->warps + warps_per_block; warp++) {
    if (!warp->alive) continue;
    warp->cycles = now;
    warp->synced_at = block->synced_at;
    pass_barrier(warp);
    push_ready(warp);
    block->busy_warps++;
  }
}

static void start_next_block(ThreadBlock *block, f64 now) {
  u64 number = block->number = started_blocks++;
  check_new_block();
  for (int axis = 0; axis < 3; number /= launch.grid[axis++])
    block->index[axis] = number % launch.grid[axis];
  block->started = now;
  memset(block->shared_memory, POISON, launch.shared_bytes);
  forget_cached_sectors();
  for (u32 k = 0; k < warps_per_block; k++)
    start_warp(block->warps + k, ~0u >> (32 - MIN(32, threads_per_block - 32 * k)));
  resume_warps(block, now);
}

// All of the block's warps have ended or reached a barrier.
static void finish_phase(ThreadBlock *block) {
  u32 alive = 0;
  f64 now = 0;
  for (Warp *warp = block->warps; warp < block->warps + warps_per_block; warp++) {
    alive |= warp->alive;
    now = MAX(now, warp->cycles);
  }
  counts.longest_warp_cycles = MAX(counts.longest_warp_cycles, now - block->started);
  if (alive) resume_warps(block, now);
  else if (started_blocks < total_blocks) start_next_block(block, now);
}

// Scratch memory, which is freed when the launch ends.
static void *allocations[8];
static int allocation_count;

static void *allocate(u64 count, u64 size) {
  void *memory = allocations[allocation_count++] = calloc(count + 1, size + 1);
  if (!memory) fail("the host is out of memory");
  return memory;
}

static void number_threads(Warp *warp, u32 number) {
  warp->number = number;
  for (u32 lane = 0; lane < 32; lane++)
    for (u32 axis = 0, thread = 32 * number + lane; axis < 3; thread /= launch.block[axis++])
      warp->thread_index[axis][lane] = thread % launch.block[axis];
}

static void start_resident_blocks(u64 count) {
  u64 warp_count = count * warps_per_block, shared_stride = (launch.shared_bytes + 15) & ~15;
  ThreadBlock *blocks = allocate(count, sizeof(ThreadBlock));
  Warp *warps = allocate(warp_count, sizeof(Warp));
  Row *registers = allocate(warp_count * kernel->registers, sizeof(Row));
  char *shared = allocate(count, shared_stride), *frames = allocate(32 * warp_count, frame_bytes);
  memset(frames, POISON, 32 * warp_count * frame_bytes);
  ready = allocate(warp_count, sizeof(Warp *));
  for (u64 k = 0; k < warp_count; k++) {
    number_threads(warps + k, k % warps_per_block);
    warps[k].block = blocks + k / warps_per_block;
    warps[k].registers = registers + k * kernel->registers;
    warps[k].frames = frames + 32 * k * frame_bytes;
  }
  for (u64 k = 0; k < count; k++) {
    blocks[k].warps = warps + k * warps_per_block;
    blocks[k].shared_memory = shared + k * shared_stride;
    start_next_block(blocks + k, 0);
  }
}

static void run_blocks(void) {
  access_addresses = allocate(kernel->most_accesses, sizeof(Row));
  u64 resident = kernel->thread_blocks_take_turns && !launch.is_checked ? launch.resident_blocks : 1;
  start_resident_blocks(MIN(total_blocks, resident));
  while (ready_count) {
    Warp *warp = pop_ready();
    if (running != warp->block) forget_cached_sectors();
    running = warp->block;
    if (run_warp(warp, kernel->blocks, ready_count ? ready[0]->cycles : INFINITY)) push_ready(warp);
    else if (!--running->busy_warps) finish_phase(running);
  }
}

// Returns what went wrong, or null.
const char *run_grid(const Code *code, const Launch *given, Counts *result) {
  kernel = code;
  launch = *given;
  counts = (Counts){0};
  running = NULL;
  frame_bytes = code->frame_bytes;
  threads_per_block = launch.block[0] * launch.block[1] * launch.block[2];
  warps_per_block = (threads_per_block + 31) / 32;
  total_blocks = (u64)launch.grid[0] * launch.grid[1] * launch.grid[2];
  started_blocks = ready_count = 0;
  begin_counting_memory();
  begin_sampling(code);
  begin_checks();
  const char *failure = guarded(run_blocks);
  end_checks();
  while (allocation_count) free(allocations[--allocation_count]);
  *result = counts;
  return failure;
}
