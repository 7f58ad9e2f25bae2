// The diagram of a node: its blocks and groups in turn, then the loose columns. Here are its longest
// path under the reduced profits, and what it loses when one column is forced to 0 or to 1.
//
// A knapsack's diagram is a table with a layer for each item of positive profit. Weights are rounded
// down until the table fits the width, and profits up until they fit 32 bits. Both only relax.
#ifndef DDGPU_PRICED_BLOCKS_CUH
#define DDGPU_PRICED_BLOCKS_CUH
#include "priced_groups.cuh"

#define NO_PATH (-(1 << 30))

struct Knapsack {
  i64 first, last;  // the slots of its members; a free switch has the one before
  i64 shut;         // the profit of that switch, which excludes all members; or NEVER
  i64 items, profit, weight, capacity;  // of the members in `Node::item`
  int weight_shift, profit_shift;
};

// A table that `may_drop` need only span the items' excess, which is small if some of them are slack.
template <class A> DEVICE Knapsack list_items(Team& team, const A& a, Node& s, i64 block, bool may_drop) {
  Knapsack b = {s.slot[a.block_start[block]], s.slot[a.block_start[block + 1]], NEVER};
  if (b.first < b.last && a.column_flags[s.column[b.first]] & SWITCH) b.shut = s.reduced[b.first++];
  b.capacity = a.row_high[block] - s.activity[block].fixed;
  team.sync();
  b.items = list_where(team, s.item, b.first, b.last, [&](i64 k) { return s.reduced[k] > 0; });
  i64 span = b.capacity;
  if (may_drop && span >= a.width) {
    i64 weight = 0;
    FOR_LANES(k, b.items) weight += s.weight[s.item[k]];
    span = smaller(span, larger(team.sum(weight) - b.capacity, 0LL));
  }
  while ((span >> b.weight_shift) + (b.weight_shift && span < b.capacity) >= a.width) ++b.weight_shift;
  b.capacity >>= b.weight_shift;
  FOR_LANES(k, b.items) b.profit += s.reduced[s.item[k]], b.weight += s.weight[s.item[k]] >> b.weight_shift;
  b.profit = team.sum(b.profit), b.weight = team.sum(b.weight);
  b.profit_shift = larger(0, (int)(as_word((double)b.profit) >> 52) - 1022 - 28);
  return b;
}

DEVICE i32 rounded_up(i64 profit, int shift) { return (i32)-(-profit >> shift); }

// The next layer: each state may come from `step` states before it, or else from `outside`.
DEVICE void next_layer(Team& team, const i32* __restrict__ above, i32* __restrict__ below, i32 width,
                       i32 step, i32 gain, i32 outside) {
  step = smaller(step, width);
  INDEPENDENT for (i32 c = team.lane(); c < (width & ~7); c += team.size()) {
#ifdef __CUDACC__
    const i32 before = c >= step ? above[c - step] : outside;
#else
    // With a comparison GCC splits the loop at `step`, into two that are not aligned.
    const i32 is_early = (c - step) >> 31, before = ((above - step)[c] & ~is_early) | (outside & is_early);
#endif
    below[c] = larger(above[c], before + gain);
  }
  team.sync();
}

// Fills the table by the capacity used, or if `drops` by the weight that is left out.
DEVICE i32 fill_table(Team& team, Node& s, const Knapsack& b, i64 last_state, bool drops) {
  const i32 width = (last_state + 8) & ~7;
  i32* const table = s.table;
  for (i32 c = team.lane(); c < width; c += team.size()) table[c] = -(i32)(drops & (c > 0)) & NO_PATH;
  team.sync();
  for (i64 k = 0; k < b.items; ++k) {
    const i64 profit = s.reduced[s.item[k]];
    next_layer(team, table + k * width, table + (k + 1) * width, width, s.weight[s.item[k]] >> b.weight_shift,
               rounded_up(drops ? -profit : profit, b.profit_shift), drops ? 0 : NO_PATH);
  }
  s.cells += b.items * (width + 64);
  return width;
}

// Writes a knapsack's part of the path, which starts as every column of positive profit.
template <class A> DEVICE i64 knapsack_path(Team& team, const A& a, Node& s, i64 block) {
  const Knapsack b = list_items(team, a, s, block, true);
  i64 value = b.profit;
  if (value > b.shut && b.weight > b.capacity) {
    const bool drops = b.weight - b.capacity < b.capacity;
    i64 state = drops ? b.weight - b.capacity : b.capacity;
    const i32 width = fill_table(team, s, b, state, drops);
    value = s.table[b.items * width + state] * (1LL << b.profit_shift) + (drops ? b.profit : 0);
    if (team.is_first() && value > b.shut)
      for (i64 k = b.items; k--;) {
        const bool moves = s.table[(k + 1) * width + state] != s.table[k * width + state];
        s.path[s.item[k]] = moves != drops;
        state = larger(0LL, state - moves * (s.weight[s.item[k]] >> b.weight_shift));
      }
  }
  if (value <= b.shut) FOR_LANES(k, b.items) s.path[s.item[k]] = 0;
  if (b.shut != NEVER && team.is_first()) s.path[b.first - 1] = value <= b.shut;
  return larger(value, b.shut);
}

// The best and second best profit in a group of which at most one is taken.
struct Choice {
  i64 first, last, slot, best, second;  // `slot` is -1 if it is best to take none
};

template <class A> DEVICE Choice choose(const A& a, const Node& s, i64 block) {
  const i64 none = a.row_low[block] > s.activity[block].fixed ? NEVER : 0;
  Choice c = {s.slot[a.block_start[block]], s.slot[a.block_start[block + 1]], -1, none, NEVER};
  for (i64 k = c.first; k < c.last; ++k) {
    const i64 profit = s.reduced[k];
    c.second = larger(c.second, smaller(c.best, profit));
    c.slot = profit > c.best ? k : c.slot;
    c.best = larger(c.best, profit);
  }
  return c;
}

// The length of the longest path, which is left in `Node::path`.
template <class A> DEVICE i64 longest_path(Team& team, const A& a, Node& s) {
  const i64* __restrict__ reduced = s.reduced;
  u8* __restrict__ path = s.path;
  const i64 loose = s.slot[a.group_start[a.groups]];
  i64 own = 0, shared = 0;
  FOR_LANES(k, s.slots) path[k] = reduced[k] > 0;
  FOR_LANES(k, s.slots - loose) own += larger(reduced[loose + k], 0LL);
  team.sync();
  FOR_LANES(k, a.blocks - a.knapsacks) {
    const Choice c = choose(a, s, a.knapsacks + k);
    for (i64 member = c.first; member < c.last; ++member) path[member] = member == c.slot;
    own += c.best;
  }
  FOR_LANES(g, a.groups) own += group_path(s, group_of(a, s, g));
  for (i64 block = 0; block < a.knapsacks; ++block)
    if (s.slot[a.block_start[block]] < s.slot[a.block_start[block + 1]]) shared += knapsack_path(team, a, s, block);
  team.sync();
  return shared + team.sum(own);
}

// The longest path through a layer from above and one from below that use at most `room` together.
DEVICE i64 best_join(Team& team, const i32* above, const i32* below, i64 room) {
  i32 best = NO_PATH;
  FOR_LANES(c, room + 1) best = larger(best, above[c] + below[room - c]);
  return team.max(best);
}

// One pass down and one up. Returns the block's value, which the losses are measured from.
template <class A> DEVICE i64 knapsack_losses(Team& team, const A& a, Node& s, i64 block) {
  const Knapsack b = list_items(team, a, s, block, false);
  const i64 unit = 1LL << b.profit_shift;
  i64 heaviest = 0;
  FOR_LANES(k, b.last - b.first)
    if (s.reduced[b.first + k] <= 0) heaviest = larger(heaviest, (i64)s.weight[b.first + k] >> b.weight_shift);
  const bool all_fit = b.weight + team.max(heaviest) <= b.capacity;
  const i32 width = all_fit ? 0 : fill_table(team, s, b, b.capacity, false);
  const i32* bottom = s.table + b.items * width;
  const i64 open = all_fit ? b.profit : bottom[b.capacity] * unit, value = larger(open, b.shut);
  FOR_LANES(member, b.last - b.first) {
    const i64 k = b.first + member, profit = s.reduced[k];
    if (profit > 0) {
      s.loss[0][k] = value - larger(open - profit, b.shut), s.loss[1][k] = value - open;
    } else {
      const i64 rest = all_fit ? open : bottom[b.capacity - (s.weight[k] >> b.weight_shift)] * unit;
      s.loss[0][k] = 0, s.loss[1][k] = value - rest - profit;
    }
  }
  if (b.shut != NEVER && team.is_first())
    s.loss[0][b.first - 1] = value - open, s.loss[1][b.first - 1] = value - b.shut;
  if (all_fit) return value;
  i32 *below = s.table + (b.items + 1) * width, *spare = below + width;
  FOR_LANES(c, width) below[c] = 0;
  team.sync();
  for (i64 item = b.items; item--;) {
    const i32 k = s.item[item], weight = s.weight[k] >> b.weight_shift;
    const i32 gain = rounded_up(s.reduced[k], b.profit_shift), *above = s.table + item * width;
    const i64 without = best_join(team, above, below, b.capacity) * unit;
    const i64 with = (best_join(team, above, below, b.capacity - weight) + gain) * unit;
    if (team.is_first()) s.loss[0][k] = value - larger(without, b.shut), s.loss[1][k] = value - with;
    next_layer(team, below, spare, width, weight, gain, NO_PATH);
    i32* const filled = spare;
    spare = below, below = filled;
  }
  s.cells += 3 * b.items * (width + 64);
  return value;
}

// Fills `Node::loss`, and returns the length of the longest path.
template <class A> DEVICE i64 find_losses(Team& team, const A& a, Node& s) {
  const i64 loose = s.slot[a.group_start[a.groups]];
  i64 own = 0, shared = 0;
  FOR_LANES(k, s.slots) s.others[k] = 0;
  FOR_LANES(k, s.slots - loose) {
    const i64 profit = s.reduced[loose + k];
    own += s.loss[0][loose + k] = larger(profit, 0LL);
    s.loss[1][loose + k] = larger(-profit, 0LL);
  }
  FOR_LANES(k, a.blocks - a.knapsacks) {
    const Choice c = choose(a, s, a.knapsacks + k);
    for (i64 member = c.first; member < c.last; ++member) {
      s.loss[0][member] = member == c.slot ? c.best - c.second : 0;
      s.loss[1][member] = c.best - s.reduced[member];
    }
    own += c.best;
  }
  FOR_LANES(g, a.groups) own += group_losses(s, group_of(a, s, g));
  for (i64 block = 0; block < a.knapsacks; ++block)
    if (s.slot[a.block_start[block]] < s.slot[a.block_start[block + 1]]) shared += knapsack_losses(team, a, s, block);
  team.sync();
  // To take one column of an exclusive row is to leave the others, each in a block of its own.
  FOR_LANES(k, s.live_rows) {
    if (!(a.row_flags[s.live.row[k]] & EXCLUSIVE)) continue;
    const i32 *first = s.entry_slot + s.live.first[k], *last = s.entry_slot + s.live.last[k];
    i64 all = 0;
    for (const i32* slot = first; slot < last; ++slot) all += s.loss[0][*slot] % IMPOSSIBLE;
    for (const i32* slot = first; slot < last; ++slot) team.raise(s.others[*slot], all - s.loss[0][*slot] % IMPOSSIBLE);
  }
  team.sync();
  FOR_LANES(k, s.slots) s.loss[1][k] += s.others[k];
  team.sync();
  return shared + team.sum(own);
}

#endif
