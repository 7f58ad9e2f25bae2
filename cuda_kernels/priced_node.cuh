// A node of the priced search in a team's scratch memory: its fixings, their propagation, and the
// compact problem that is left. `A` is the arguments of `bound_priced`.
#ifndef DDGPU_PRICED_NODE_CUH
#define DDGPU_PRICED_NODE_CUH
#include "team.cuh"

enum { FREE = 2 };                                   // a column's state, besides 0 and 1
enum { CONTINUOUS = 1, ROUNDED = 2, SWITCH = 4 };    // a column's flags
enum { ALL_ONES = 1, EXCLUSIVE = 2 };                // a row's flags
#define NEVER (-(1LL << 62))

struct Activity {
  i64 fixed;     // of the columns at 1
  i64 free[2];   // the sums of the free columns' positive and negative entries
};

// The priced rows that can still be broken. Their sides are what the fixed columns leave.
struct LiveRows {
  i64 *low, *high, *least_price, *most_price, *price, *next_price, *best_price, *load;
  double *scale, *direction;
  i32 *row, *first, *last, *moved;
};

// A live row's entries are followed by idle ones, so that the host's loop has no remainder.
enum { PADDING = 8 };

// On a GPU each row or column goes to a group of lanes, which read its entries side by side.
#ifdef __CUDACC__
enum { GROUP = 8 };
#define INDEPENDENT
#else
enum { GROUP = 1 };
#define INDEPENDENT _Pragma("GCC ivdep")  // no round of the loop reads what another writes
#endif
#define FOR_GROUPS(k, count) \
  for (i32 k = team.lane() / GROUP, k##_end = (count); k < k##_end; k += team.size() / GROUP)
#define FOR_ENTRIES(e, first, last) \
  for (i32 e = (first) + team.lane() % GROUP, e##_end = (last); e < e##_end; e += GROUP)
DEVICE bool leads_group(const Team& team) { return team.lane() % GROUP == 0; }

struct Node {
  // By the form's columns and rows.
  i8* state;
  i32 *wish, *slot;  // 1 + the value that it is to be fixed at, or 0; the free columns before it
  Activity* activity;
  i64 *price, *load;  // `load` is the path's activity in the free columns
  i32* cursor;
  // By slot: the columns that were free at the last compaction.
  i32 *column, *weight, *length, *average, *item;
  i64 *reduced, *loss[2], *others;
  u8 *path, *former_path;
  // The live rows, their entries, and a knapsack's table.
  LiveRows live;
  i32 *entry_slot, *entry_value, *table;
  // What is left of the groups' diagrams: each node's `original`, and each original's `copy`.
  i32 *layer_end, *arcs, *original, *copy;
  i64 *below, *above;
  i64 slots, live_rows, entries, nodes, fixed_profit;
  i64 sides;           // what the fixed columns and the priced sides add to the bound
  i64 touched, cells;  // counts of work
  double step_size;     // of the latest step
};

template <class A> DEVICE Node carve(Team& team, const A& a) {
  const i64 n = a.columns + 1, m = a.rows;
  Node s;
  s.state = team.take<i8>(n), s.path = team.take<u8>(n), s.former_path = team.take<u8>(n);
  s.wish = team.take<i32>(n), s.slot = team.take<i32>(n), s.column = team.take<i32>(n);
  s.weight = team.take<i32>(n), s.length = team.take<i32>(n), s.average = team.take<i32>(n);
  s.item = team.take<i32>(n), s.reduced = team.take<i64>(n + PADDING), s.others = team.take<i64>(n);
  s.loss[0] = team.take<i64>(n), s.loss[1] = team.take<i64>(n);
  LiveRows& live = s.live;
  live.low = team.take<i64>(m), live.high = team.take<i64>(m), live.load = team.take<i64>(m);
  live.least_price = team.take<i64>(m), live.most_price = team.take<i64>(m), live.price = team.take<i64>(m);
  live.next_price = team.take<i64>(m), live.best_price = team.take<i64>(m);
  live.scale = team.take<double>(m), live.direction = team.take<double>(m), live.moved = team.take<i32>(m);
  live.row = team.take<i32>(m), live.first = team.take<i32>(m), live.last = team.take<i32>(m);
  s.activity = team.take<Activity>(m);
  s.price = team.take<i64>(m), s.load = team.take<i64>(m), s.cursor = team.take<i32>(m);
  s.entry_slot = team.take<i32>(a.row_start[m] + PADDING * m + 1), s.entry_value = team.take<i32>(a.row_start[m] + PADDING * m + 1);
  s.layer_end = team.take<i32>(a.groups ? n : 0), s.arcs = team.take<i32>(2 * a.nodes);
  s.original = team.take<i32>(a.nodes), s.copy = team.take<i32>(a.nodes);
  s.below = team.take<i64>(a.nodes + 2) + 2, s.above = team.take<i64>(a.nodes);
  s.table = team.take<i32>(0) + a.width;  // the rest; a layer may be read from one width before it
  s.table += -(u64)s.table % 64 / 4;      // on a cache line
  s.touched = s.cells = s.nodes = 0;
  return s;
}

// Lists in order each k from `first` to `last` that `holds`, and tells how many there are.
template <class Test> DEVICE i64 list_where(Team& team, i32* list, i64 first, i64 last, Test holds) {
  i64 count = 0;
#ifdef __CUDACC__
  FOR_ROUNDS(k, last - first) {
    const bool flag = first + k < last && holds(first + k);
    i32 total;
    const i64 at = count + team.before((i32)flag, total);
    if (flag) list[at] = first + k;
    count += total;
  }
#else
  for (; first < last; first += 64) {
    u64 flags = 0;
    for (i64 k = 0, size = smaller(last - first, 64LL); k < size; ++k) flags |= (u64)holds(first + k) << k;
    for (; flags; flags &= flags - 1) list[count++] = first + lowest_bit(flags);
  }
#endif
  team.sync();
  return count;
}

// Adds `factor * value[e]` at `place[e]`. A CPU may hold a load back until it knows the addresses of
// all earlier stores, so several places are read at a time.
DEVICE void scatter(Team& team, i64* sums, const i32* place, const i32* value, i32 e, i32 last, i64 factor) {
  for (; GROUP == 1 && e + 4 <= last; e += 4) {
    const i32 p = place[e], q = place[e + 1], r = place[e + 2], t = place[e + 3];
    team.add(sums[p], factor * value[e]), team.add(sums[q], factor * value[e + 1]);
    team.add(sums[r], factor * value[e + 2]), team.add(sums[t], factor * value[e + 3]);
  }
  FOR_ENTRIES(f, e, last) team.add(sums[place[f]], factor * value[f]);
}

// The same for a live row whose values are all 1.
DEVICE void scatter_ones(Team& team, i64* sums, const i32* place, i32 e, i32 last, i64 factor) {
#ifdef __CUDACC__
  FOR_ENTRIES(f, e, last) team.add(sums[place[f]], factor);
#else
  for (; e < last; e += PADDING) {
    i32 at[PADDING];
    for (int t = 0; t < PADDING; ++t) at[t] = place[e + t];
    asm volatile("" ::: "memory");  // keeps the loads together
    for (int t = 0; t < PADDING; ++t) sums[at[t]] += factor;
  }
#endif
}

// Gives a row one more entry. The cursor of a row that is not live is negative.
DEVICE bool add_entry(Node& s, i32 row, i32 slot, i32 value, i32 spare) {
#ifdef __CUDACC__
  const i32 at = atomicAdd(&s.cursor[row], 1);
  if (at >= 0) s.entry_slot[at] = slot, s.entry_value[at] = value;
#else
  const i32 at = s.cursor[row]++, place = (i32)smaller((u32)at, (u32)spare);
  s.entry_slot[place] = slot, s.entry_value[place] = value;
#endif
  return at >= 0;
}

// Starts from a parent's fixings and prices, and one decision: 2 * column + value, or -1.
template <class A> DEVICE void load_node(Team& team, const A& a, Node& s, i64 parent, i64 decision) {
  FOR_LANES(r, a.rows) s.activity[r] = {0, {0, 0}}, s.price[r] = a.prices[parent * a.rows + r];
  FOR_LANES(j, a.columns) {
    s.state[j] = j == decision >> 1 ? decision & 1 : a.states[parent * a.columns + j];
    s.wish[j] = 0;
  }
  team.sync();
  s.slots = list_where(team, s.column, 0, a.columns, [&](i64 j) { return s.state[j] != 0; });
  FOR_GROUPS(k, s.slots) {
    const i32 j = s.column[k];
    const bool is_free = s.state[j] == FREE;
    FOR_ENTRIES(e, a.column_start[j], a.column_start[j + 1]) {
      Activity& row = s.activity[a.column_row[e]];
      const i64 value = a.column_value[e];
      team.add(is_free ? row.free[value < 0] : row.fixed, value);
    }
  }
  team.sync();
}

// Fixes the columns that have a wish, and tells how many.
template <class A> DEVICE i64 grant_wishes(Team& team, const A& a, Node& s) {
  team.sync();
  const i64 count = list_where(team, s.item, 0, s.slots, [&](i64 k) { return s.wish[s.column[k]] != 0; });
  FOR_GROUPS(place, count) {
    const i32 j = s.column[s.item[place]], is_one = s.wish[j] - 1;
    FOR_ENTRIES(e, a.column_start[j], a.column_start[j + 1]) {
      Activity& row = s.activity[a.column_row[e]];
      const i64 value = a.column_value[e];
      team.add(row.free[value < 0], -value);
      if (is_one) team.add(row.fixed, value);
    }
  }
  team.sync();
  FOR_LANES(place, count) {
    const i32 j = s.column[s.item[place]];
    s.state[j] = s.wish[j] - 1, s.wish[j] = 0;
  }
  team.sync();
  return count;
}

// Fixes what single rows force, until nothing changes. False if a row cannot be met.
template <class A> DEVICE bool propagate(Team& team, const A& a, Node& s) {
  for (;;) {
    bool is_broken = false, has_wish = false;
    const auto room_above = [&](i64 r) { return a.row_high[r] - s.activity[r].fixed - s.activity[r].free[1]; };
    const auto room_of = [&](i64 r) {
      return smaller(room_above(r), s.activity[r].fixed + s.activity[r].free[0] - a.row_low[r]);
    };
    const i64 tight = list_where(team, s.live.moved, 0, a.rows, [&](i64 r) {
      return room_of(r) < smaller((i64)a.row_largest[r], s.activity[r].free[0] - s.activity[r].free[1]);
    });
    FOR_LANES(k, tight) is_broken |= room_of(s.live.moved[k]) < 0;
    if (team.any(is_broken)) return false;
    FOR_GROUPS(k, tight) {
      const i32 r = s.live.moved[k];
      const i64 above = room_above(r), room = room_of(r);
      FOR_ENTRIES(e, a.row_start[r], a.row_start[r + 1]) {
        const i32 j = a.row_column[e], value = a.row_value[e];
        if (s.state[j] != FREE) continue;
        const i64 size = a.column_flags[j] & CONTINUOUS ? 1 : larger(value, -value);
        if (size <= room) continue;
        team.raise(s.wish[j], 1 + (i32)((size > above) == (value < 0)));
        has_wish = true;
      }
    }
    if (!team.any(has_wish)) return true;
    grant_wishes(team, a, s);
  }
}

// Lists the free columns and the live rows with their entries. Reduced profits start unpriced.
template <class A> DEVICE void compact(Team& team, const A& a, Node& s) {
  i64 fixed_profit = 0, entries = 0;
  s.slots = 0;
  team.sync();
  FOR_ROUNDS(j, a.columns + 1) {
    const i8 state = j < a.columns ? s.state[j] : 0;
    i32 total;
    const i32 slot = s.slots + team.before((i32)(state == FREE), total);
    if (j <= a.columns) s.slot[j] = slot;
    if (state == FREE) s.column[slot] = j;
    if (state == 1) fixed_profit += a.profit[j];
    s.slots += total;
  }
  FOR_LANES(r, a.rows) s.cursor[r] = -(1 << 30), s.load[r] = 0;
  s.live_rows = list_where(team, s.live.row, 0, a.rows, [&](i64 r) {
    const Activity now = s.activity[r];
    return ((now.fixed + now.free[1] < a.row_low[r]) & (a.least_price[r] < 0)) |
           ((now.fixed + now.free[0] > a.row_high[r]) & (a.most_price[r] > 0));
  });
  FOR_LANES(k, s.live_rows) {
    const LiveRows& live = s.live;
    const i32 r = live.row[k];
    const Activity now = s.activity[r];
    live.low[k] = a.row_low[r] - now.fixed, live.high[k] = a.row_high[r] - now.fixed;
    live.least_price[k] = (now.free[1] < live.low[k]) * a.least_price[r];
    live.most_price[k] = (now.free[0] > live.high[k]) * a.most_price[r];
    live.best_price[k] = larger(live.least_price[k], smaller(live.most_price[k], s.price[r]));
    live.price[k] = 0, live.direction[k] = 0, live.scale[k] = a.row_scale[r];
    s.cursor[r] = live.first[k] = a.row_start[r] + PADDING * r;
  }
  FOR_LANES(k, s.slots) {
    const i32 j = s.column[k], first = a.column_start[j];
    s.weight[k] = first < a.column_start[j + 1] ? a.column_value[first] : 0;  // a block's row comes first
    s.length[k] = s.average[k] = 0, s.reduced[k] = a.profit[j];
  }
  team.sync();
  const i32 spare = a.row_start[a.rows] + PADDING * a.rows;
  FOR_GROUPS(k, s.slots) {
    const i32 j = s.column[k];
    i32 length = 0;
    FOR_ENTRIES(e, a.column_start[j], a.column_start[j + 1])
      length += add_entry(s, a.column_row[e], k, a.column_value[e], spare);
    team.add(s.length[k], length), entries += length;
  }
  FOR_LANES(k, (s.slots + 7) & ~7) s.path[k] = s.former_path[k] = 0;
  team.sync();
  FOR_LANES(k, s.live_rows) {
    const i32 last = s.live.last[k] = s.cursor[s.live.row[k]];
    for (i32 t = 0; GROUP == 1 && t < PADDING - 1; ++t) s.entry_slot[last + t] = s.slots + t, s.entry_value[last + t] = 0;
  }
  FOR_LANES(t, PADDING - 1) s.reduced[s.slots + t] = 0;
  s.sides = s.fixed_profit = team.sum(fixed_profit), s.entries = team.sum(entries);
  team.sync();
}

#endif
