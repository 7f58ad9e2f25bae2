// Priced diagrams: a team bounds one node by the Lagrangian of a diagram of blocks, fixes columns by
// their marginals, and picks the column to branch on. `engines/priced/form.py` describes the arrays.
//
// Profits and prices are whole numbers, so each bound is exact. Floats only steer the prices.
#define TEAM_BOUNDS __launch_bounds__(256, 2)  // 128 registers
#include "priced_blocks.cuh"

enum { CLOSED, OPEN, LEAF };  // a leaf has no free column but continuous ones
// The columns of `reports`. DECISION is the more promising child, as 2 * column + value, and
// AVERAGE is that of its column.
enum { STATUS, BOUND, DECISION, FIRST_BOUND, SECOND_BOUND, AVERAGE, FOUND, STEP_SIZE, TOUCHED, CELLS, REPORT };
enum { ALWAYS = 1 << 15 };  // the average of a column that every path takes

// Conversions that vectorise, for sizes below 2^51. The second rounds to the nearest.
#define SHIFTER 6755399441055744.0
DEVICE double to_double(i64 value) { return as_double(value + as_word(SHIFTER)) - SHIFTER; }
DEVICE i64 to_whole(double value) { return as_word(value + SHIFTER) - as_word(SHIFTER); }
// The size of `value`, or `most` if that is less.
DEVICE double at_most(double value, double most) {
  return as_double(smaller((i64)(as_word(value) << 1 >> 1), (i64)as_word(most)));
}

// Moves the live rows to these prices, and the reduced profits with them. Many rows stay at 0.
template <class A> DEVICE void set_prices(Team& team, const A& a, Node& s, const i64* prices) {
  const LiveRows live = s.live;
  const i64 moved = list_where(team, live.moved, 0, s.live_rows, [&](i64 k) { return prices[k] != live.price[k]; });
  i64 sides = 0;
  FOR_GROUPS(place, moved) {
    const i32 k = live.moved[place], first = live.first[k], last = live.last[k];
    const i64 former = live.price[k], price = prices[k], change = former - price;
    if (leads_group(team))
      sides += (larger(price, 0LL) - larger(former, 0LL)) * (live.high[k] - live.low[k]) - change * live.low[k];
    if (a.row_flags[live.row[k]] & ALL_ONES) scatter_ones(team, s.reduced, s.entry_slot, first, last, change);
    else scatter(team, s.reduced, s.entry_slot, s.entry_value, first, last, change);
  }
  team.sync();
  INDEPENDENT FOR_LANES(k, s.live_rows) live.price[k] = prices[k];
  s.sides += team.sum(sides);
}

// Turns the direction towards the rows' excess under the path. Returns its square length, times 2^20,
// without the prices that stand at a limit. `room` becomes negative if the path breaks a row.
DEVICE i64 turn_direction(Team& team, const Node& s, double kept, i64& room) {
  const LiveRows live = s.live;
  const double fresh = 1.0 - kept;
  i64 norm = 0, signs = 0;
  FOR_LANES(k, s.live_rows) live.load[k] = s.load[live.row[k]];
  INDEPENDENT FOR_LANES(k, s.live_rows) {
    const i64 over = live.load[k] - live.high[k], under = live.load[k] - live.low[k], price = live.price[k];
    const i64 excess = (over & -(i64)((price > 0) | ((price == 0) & (over > 0)))) +
                       (under & -(i64)((price < 0) | ((price == 0) & (under < 0))));
    const double direction = kept * live.direction[k] + fresh * (to_double(excess) * live.scale[k]);
    const i64 rises = -(i64)((i64)as_word(direction) > 0);
    const i64 limit = (live.most_price[k] & rises) | (live.least_price[k] & ~rises);
    norm += to_whole(at_most(direction * direction * 1048576.0, 0x1p40)) & -(i64)(price != limit);
    live.direction[k] = direction, signs |= -over | under;
  }
  room = signs;
  return team.sum(norm);
}

DEVICE void step_prices(Team& team, const Node& s, double step) {
  const LiveRows live = s.live;
  INDEPENDENT FOR_LANES(k, s.live_rows) {
    const double move = step * live.direction[k] * live.scale[k];
    const i64 size = to_whole(at_most(move, 0x1p50));
    const i64 sign = -(i64)((i64)as_word(move) < 0), price = live.price[k] + ((size ^ sign) - sign);
    live.next_price[k] = larger(live.least_price[k], smaller(live.most_price[k], price));
  }
}

// Lists in `Node::item` the slots at which the path has changed. The host compares eight at a time.
DEVICE i64 list_changes(Team& team, const Node& s) {
#ifdef __CUDACC__
  return list_where(team, s.item, 0, s.slots, [&](i64 k) { return s.path[k] != s.former_path[k]; });
#else
  i64 count = 0;
  for (i64 first = 0; first < s.slots; first += 64) {
    u64 flags = 0;
    for (i64 k = first; k < smaller(first + 64, s.slots); k += 8)
      flags |= (*(const u64*)(s.path + k) ^ *(const u64*)(s.former_path + k)) * 0x0102040810204080 >> 56 << (k - first);
    for (; flags; flags &= flags - 1) s.item[count++] = first + lowest_bit(flags);
  }
  return count;
#endif
}

// Brings the rows' loads and the columns' averages up to the new path. Few columns change.
template <class A> DEVICE void follow_path(Team& team, const A& a, Node& s, i32 share) {
  const u8* __restrict__ path = s.path;
  i32* __restrict__ average = s.average;
  FOR_LANES(k, s.slots) average[k] += ((path[k] * ALWAYS - average[k]) * share) >> 12;
  const i64 changed = list_changes(team, s);
  FOR_GROUPS(place, changed) {
    const i32 k = s.item[place], j = s.column[k];
    scatter(team, s.load, a.column_row, a.column_value, a.column_start[j], a.column_start[j + 1], 2 * path[k] - 1);
  }
  FOR_LANES(k, s.slots) s.former_path[k] = path[k];
  team.sync();
}

// Keeps a path that meets all rows, if it is the node's best so far.
template <class A> DEVICE void keep_path(Team& team, const A& a, Node& s, i8* point, i64& found) {
  i64 value = 0;
  FOR_LANES(k, s.slots) value += s.path[k] * a.profit[s.column[k]];
  value = s.fixed_profit + team.sum(value);
  if (value < a.target || value <= found) return;
  found = value;
  FOR_LANES(j, a.columns) point[j] = s.state[j] == FREE ? s.path[s.slot[j]] : s.state[j];
}

// Deflected subgradient steps, each aimed from its own bound to some way below the best bound so far, which is returned.
template <class A> DEVICE i64 descend(Team& team, const A& a, Node& s, i8* point, i64& found) {
  i64 best = -NEVER, stalls = 0;
  double& step_size = s.step_size = a.step_size;
  for (i64 turn = 0; turn < a.iterations && step_size >= a.least_step_size; ++turn) {
    set_prices(team, a, s, turn ? s.live.next_price : s.live.best_price);
    const i64 bound = s.sides + longest_path(team, a, s);
    s.touched += 2 * s.slots + 12 * s.live_rows + s.entries + 2 * s.nodes;
    if (bound < a.target) return bound;
    if (bound < best) {
      best = bound, stalls = 0, step_size = smaller(step_size * a.growth, a.most_step_size);
      FOR_LANES(k, s.live_rows) s.live.best_price[k] = s.live.price[k];
    } else if (++stalls == a.stall_limit) {
      stalls = 0, step_size *= a.shrinkage;
    }
    follow_path(team, a, s, larger(4096 / (turn + 1), a.least_share));
    i64 room;
    const i64 norm = turn_direction(team, s, turn ? a.deflection : 0.0, room);
    if (!team.any(room < 0)) keep_path(team, a, s, point, found);
    if (!norm) break;
    const double reach = step_size * smaller((double)best - (double)a.target + a.margin, a.reach);
    step_prices(team, s, (reach + (double)(bound - best)) * (1.0 - a.deflection) * 1048576.0 / (double)norm);
  }
  team.sync();
  return best;
}

// Wishes for the value of each column whose other value cannot reach the target. A loose column that
// no live row holds takes its better value. False if some column can take neither.
template <class A> DEVICE bool wish_by_losses(Team& team, const A& a, Node& s, i64 length) {
  const i64 room = smaller(length - a.target, IMPOSSIBLE - 1), loose = s.slot[a.group_start[a.groups]];
  bool is_stuck = room < 0;
  FOR_LANES(k, s.slots) {
    const i32 j = s.column[k], flags = a.column_flags[j];
    const bool needs_one = s.loss[0][k] > room, needs_zero = s.loss[1][k] > room;
    if (flags & CONTINUOUS) continue;
    is_stuck |= needs_one && needs_zero;
    if (needs_one || needs_zero) s.wish[j] = 1 + needs_one;
    else if (k >= loose && !s.length[k] && !(flags & ROUNDED)) s.wish[j] = 1 + (s.reduced[k] > 0);
  }
  return !team.any(is_stuck);
}

// What a decision is expected to cost the bound, against the usual one, if it moves its column this far.
template <class A> DEVICE double expected_drop(const A& a, i64 decision, i32 move) {
  const double* own = a.pseudocosts + 2 * decision;
  return (own[0] * a.pseudocosts[4 * a.columns + (decision & 1)] + a.prior) / (own[1] + a.prior) * (move + ALWAYS / 50);
}

// The slot to branch on, or -1: a switch if the paths disagree on one, else the column on which they
// disagree most, weighted by its live rows, the prices that it pays, its losses and its pseudocosts.
template <class A> DEVICE i64 branching_slot(Team& team, const A& a, Node& s) {
  double best = -1.0;
  i64 slot = -1;
  FOR_LANES(k, s.slots) {
    const i32 j = s.column[k], flags = a.column_flags[j];
    if (s.state[j] != FREE || flags & CONTINUOUS) continue;
    const i32 spread = smaller(s.average[k], ALWAYS - s.average[k]);
    const i64 paid = a.profit[j] - s.reduced[k];
    double score = (double)((spread + 16) * (s.length[k] + 1LL)) * (double)(larger(paid, -paid) + 1);
    score *= (double)(s.loss[0][k] + s.loss[1][k]) + a.margin;
    const double drops = expected_drop(a, 2 * j, s.average[k]) * expected_drop(a, 2 * j + 1, ALWAYS - s.average[k]);
    score *= drops * drops;
    if (flags & SWITCH && spread > ALWAYS / 32) score = 1e200 * (double)spread;
    if (score > best) best = score, slot = k;
  }
  const double top = team.max(best);
  return top < 0 ? -1 : team.min(best == top ? slot : s.slots);
}

// Team i takes the node `parents[i]` of `states` and `prices` with `decisions[i]`, and looks for points
// worth `target` or more. Unless the node is closed it writes `new_states` and `new_prices`, and if it
// `explains`, each free column's average and its bounds at 0 and at 1. `points` gets the path FOUND.
TEAM_KERNEL(bound_priced,
    (i64, columns)(i64, rows)(i64, knapsacks)(i64, blocks)(i64, width)(const i32*, block_start)
    (i64, groups)(i64, nodes)(const i32*, group_start)(const i32*, layer_start)(const i32*, arcs)
    (const i64*, profit)(const u8*, column_flags)
    (const i32*, column_start)(const i32*, column_row)(const i32*, column_value)
    (const i32*, row_start)(const i32*, row_column)(const i32*, row_value)
    (const i64*, row_low)(const i64*, row_high)(const i32*, row_largest)(const u8*, row_flags)
    (const double*, row_scale)(const i64*, least_price)(const i64*, most_price)
    (i64, iterations)(i64, stall_limit)(i64, least_share)(double, again)(double, deflection)
    (double, step_size)(double, least_step_size)(double, most_step_size)(double, growth)(double, shrinkage)
    (const double*, pseudocosts)(double, prior)(double, margin)(double, reach)(i64, target)(i64, explains)
    (const i8*, states)(const i64*, prices)(const i64*, parents)(const i64*, decisions)
    (i8*, new_states)(i64*, new_prices)(i8*, points)(i64*, reports)(i64*, marginals)) {
  Node s = carve(team, a);
  s.step_size = 0;
  i64 status = CLOSED, bound = -NEVER, found = NEVER, length = 0, slot = -1;
  load_node(team, a, s, a.parents[i], a.decisions[i]);
  for (bool is_alive = propagate(team, a, s); is_alive;) {
    compact(team, a, s);
    s.touched += 4 * (a.columns + 4 * a.rows) + 16 * s.entries;
    if (!restrict_groups(team, a, s)) break;
    s.touched += 16 * s.nodes;
    bound = smaller(bound, descend(team, a, s, a.points + i * a.columns, found));
    if (bound < a.target) break;
    set_prices(team, a, s, s.live.best_price);
    FOR_LANES(k, s.live_rows) s.price[s.live.row[k]] = s.live.best_price[k];
    length = s.sides + find_losses(team, a, s);
    if (!wish_by_losses(team, a, s, length)) break;
    const i64 fixed = grant_wishes(team, a, s);
    if (!propagate(team, a, s)) break;
    i64 left = 0;
    FOR_LANES(k, s.slots) left += s.state[s.column[k]] == FREE;
    slot = branching_slot(team, a, s);
    if (fixed && (slot < 0 || (double)team.sum(left) < a.again * (double)s.slots)) continue;
    status = slot < 0 ? LEAF : OPEN;
    break;
  }
  if (status != CLOSED) {
    FOR_LANES(j, a.columns) a.new_states[i * a.columns + j] = s.state[j];
    FOR_LANES(r, a.rows) a.new_prices[i * a.rows + r] = s.price[r];
    FOR_LANES(k, a.explains ? s.slots : 0) {
      i64* own = a.marginals + 3 * (i * a.columns + s.column[k]);
      own[0] = length - s.loss[0][k], own[1] = length - s.loss[1][k], own[2] = s.average[k];
    }
  }
  if (!team.is_first()) return;
  i64* report = a.reports + i * REPORT;
  report[STATUS] = status, report[BOUND] = status == CLOSED ? NEVER : bound, report[FOUND] = found;
  report[STEP_SIZE] = as_word(s.step_size), report[TOUCHED] = s.touched, report[CELLS] = s.cells;
  report[DECISION] = report[FIRST_BOUND] = report[SECOND_BOUND] = report[AVERAGE] = NEVER;
  if (status != OPEN) return;
  const bool takes = 2 * s.average[slot] >= ALWAYS;
  const i64 at_zero = smaller(bound, length - s.loss[0][slot]), at_one = smaller(bound, length - s.loss[1][slot]);
  report[DECISION] = 2 * s.column[slot] + takes, report[AVERAGE] = s.average[slot];
  report[FIRST_BOUND] = takes ? at_one : at_zero, report[SECOND_BOUND] = takes ? at_zero : at_one;
}
