// What translated kernels and the scheduler share.
#pragma once
#include <stdint.h>

typedef uint8_t u8, b8, pred;
typedef uint16_t u16, b16;
typedef uint32_t u32, b32;
typedef uint64_t u64, b64;
typedef unsigned __int128 u128;
typedef int8_t s8;
typedef int16_t s16;
typedef int32_t s32;
typedef int64_t s64;
typedef __int128 s128;
typedef float f32;
typedef double f64;
typedef u64 Row[32];  // a value for each lane

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define FOR_LANES(lane, lanes) \
  for (u32 lane, left_ = (lanes); left_ && (lane = __builtin_ctz(left_), 1); left_ &= left_ - 1)

enum { EXIT = 0x7fffffff };  // in place of a basic block's number
enum { POISON = 0x5a };      // the bytes of whatever CUDA leaves undefined

// How a basic block ends. From SYNC_WARP on, lanes meet the others that their mask names.
typedef enum {
  BRANCH, POLL, BARRIER,
  SYNC_WARP,
  SHUFFLE_UP, SHUFFLE_DOWN, SHUFFLE_BFLY, SHUFFLE_IDX,
  VOTE_ALL, VOTE_ANY, VOTE_UNI, VOTE_BALLOT,
  MATCH_ANY, MATCH_ALL,
  REDUCE_ADD, REDUCE_MIN, REDUCE_MAX, REDUCE_AND, REDUCE_OR, REDUCE_XOR,
} Ending;

typedef enum { GLOBAL, SHARED, LOCAL } Space;
typedef enum { LOAD = 1, STORE, ATOMIC } AccessKind;
typedef struct { u8 kind, bytes; } Access;
typedef struct { u32 block, lanes; } Path;
typedef struct { s64 value; u32 members, source, bounds; } Offer;
typedef struct { u32 votes, threads; } Barrier;
typedef struct { f64 sectors, slots, cycles; } MemoryCost;  // beyond that of hits without conflicts

typedef struct {
  struct ThreadBlock *block;
  u32 number, thread_index[3][32];
  Row *registers;
  char *frames;  // each lane's local memory
  f64 cycles;
  int is_sampled;
  u32 synced_at;  // see checks.c

  // A live lane is on a path, or waits in one of three ways and then goes on at resume[lane].
  u32 alive, at_barrier, at_meeting, polling;
  Path paths[33];  // by falling block number, after a sentinel
  u32 last_path, resume[32];
  u32 last_polled, polls;

  Offer offers[32];
  u32 meetings[32], results[32], flags[32];
} Warp;

typedef struct ThreadBlock {
  u32 index[3], busy_warps, number, synced_at;
  Warp *warps;
  char *shared_memory;
  Barrier next_barrier, passed_barrier;
  f64 started;
} ThreadBlock;

typedef struct {
  u32 (*run)(Warp *, u32 active, Row *registers, Row *addresses);  // returns lanes for `target`
  Ending ending;
  u32 next, target, takes_turns;
  u32 instructions, slots, hit_cycles, miss_cycles;
  const Access *accesses;  // up to one of kind 0
} BasicBlock;

typedef struct {
  const BasicBlock *blocks;
  u32 block_count, registers, frame_bytes, most_accesses, thread_blocks_take_turns;
} Code;

typedef struct {
  u32 grid[3], block[3], shared_bytes, dynamic_shared_bytes;
  u32 resident_blocks, cached_sectors, counts_memory, is_checked;
  const u64 *parameters, *globals;
} Launch;

typedef struct {
  u64 warp_instructions, lane_instructions, atomics_on_one_address;
  f64 slots, sectors, longest_warp_cycles;
} Counts;

// The state of the running launch, in grid.c.
extern Launch launch;
extern Counts counts;
extern ThreadBlock *running;
extern Row *access_addresses;  // of the running basic block
extern u32 frame_bytes;

// warp.c
void start_warp(Warp *warp, u32 lanes);
void pass_barrier(Warp *warp);
int run_warp(Warp *warp, const BasicBlock *blocks, f64 earliest_other);

// collectives.c
void answer_offers(Warp *warp, u32 lanes);

// memory.c
void begin_counting_memory(void);
void forget_cached_sectors(void);
MemoryCost count_accesses(const Warp *warp, const BasicBlock *block, u32 active, Row *addresses);

// sampling.c
void begin_sampling(const Code *code);
int is_next_warp_sampled(void);
MemoryCost memory_cost(const Warp *warp, const BasicBlock *block, Path path, Row *addresses);

// checks.c
void begin_checks(void);
void end_checks(void);
void check_new_block(void);
u32 next_moment(void);
void check_access(const Warp *warp, u32 lane, AccessKind kind, const void *at, u32 bytes, u64 value);
#define CHECK(...) if (launch.is_checked) check_access(warp, lane, __VA_ARGS__)

// failure.c
_Noreturn void fail(const char *format, ...);
const char *guarded(void (*work)(void));

// printing.c
int device_printf(const char *format, const char *arguments);

static inline Space space_of(const Warp *warp, u64 address) {
  if (address - (u64)running->shared_memory < launch.shared_bytes) return SHARED;
  return address - (u64)warp->frames < 32ull * frame_bytes ? LOCAL : GLOBAL;
}
