// Priced diagrams: a team bounds one node by the Lagrangian of a diagram of blocks, fixes columns by
// their marginals, and picks the column to branch on. `engines/priced/form.py` describes the arrays.
//
// Profits and prices are whole numbers, so each bound is exact. Floats only steer the prices.
#include "priced_blocks.cuh"

enum { CLOSED, OPEN, LEAF };  // a leaf has no free column but continuous ones
// The columns of `reports`. DECISION is the more promising child, as 2 * column + value.
enum { STATUS, BOUND, DECISION, FIRST_BOUND, SECOND_BOUND, FOUND, TOUCHED, CELLS, REPORT };
enum { ALWAYS = 1 << 15 };  // the average of a column that every path takes

// Sets a row's price, and returns what its side adds to the bound.
DEVICE i64 set_price(Team& team, Node& s, LiveRow& row, i64 price) {
  const i64 change = row.price - price;
  const i32 *__restrict__ slot = s.entry_slot, *__restrict__ value = s.entry_value, last = row.last;
  i64* __restrict__ reduced = s.reduced;
  row.price = price;
  if (change && row.all_ones) {
    _Pragma("GCC unroll 4") for (i32 e = row.first; e < last; ++e) team.add(reduced[slot[e]], change);
  } else if (change) {
    for (i32 e = row.first; e < last; ++e) team.add(reduced[slot[e]], change * value[e]);
  }
  return price * (price > 0 ? row.high : row.low);
}

DEVICE i64 set_best_prices(Team& team, Node& s) {
  i64 sides = 0;
  FOR_LANES(k, s.live_rows) {
    sides += set_price(team, s, s.live[k], s.live[k].best_price);
    s.price[s.live[k].row] = s.live[k].price;
  }
  team.sync();
  return s.fixed_profit + team.sum(sides);
}

// Brings the rows' loads and the columns' averages up to the new path. Few columns change.
template <class A> DEVICE void follow_path(Team& team, const A& a, Node& s, i32 share) {
  const u8* __restrict__ path = s.path;
  i32* __restrict__ average = s.average;
  FOR_LANES(k, s.slots) average[k] += ((path[k] * ALWAYS - average[k]) * share) >> 12;
  FOR_LANES(word, (s.slots + 7) / 8) {
    const u64 now = ((const u64*)s.path)[word];
    for (u64 changed = now ^ ((u64*)s.former_path)[word]; changed; changed &= changed - 1) {
      const int place = lowest_bit(changed);
      const i32 j = s.column[8 * word + place / 8], last = a.column_start[j + 1];
      const i64 sign = now >> place & 1 ? 1 : -1;
      for (i32 e = a.column_start[j]; e < last; ++e) team.add(s.load[a.column_row[e]], sign * a.column_value[e]);
    }
    ((u64*)s.former_path)[word] = now;
  }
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

// Deflected subgradient steps, each aimed some way below the best bound so far, which is returned.
template <class A> DEVICE i64 descend(Team& team, const A& a, Node& s, i8* point, i64& found) {
  i64 sides = set_best_prices(team, s), best = -NEVER, stalls = 0;
  double boldness = a.boldness;
  for (i64 turn = 0; turn < a.iterations && boldness >= a.least_boldness; ++turn) {
    const i64 bound = sides + longest_path(team, a, s);
    const bool improves = bound < best;
    s.touched += 2 * s.slots + 12 * s.live_rows + s.entries;
    if (bound < a.target) return bound;
    if (improves) best = bound, stalls = 0, boldness = smaller(boldness * a.growth, a.most_boldness);
    else if (++stalls == a.patience) stalls = 0, boldness *= a.shrinkage;
    follow_path(team, a, s, larger(4096 / (turn + 1), a.least_share));

    const double kept = turn ? a.deflection : 0.0, fresh = 1.0 - kept;
    i64 norm = 0;
    bool is_broken = false;
    FOR_LANES(k, s.live_rows) {
      LiveRow& row = s.live[k];
      const i64 over = s.load[row.row] - row.high, under = s.load[row.row] - row.low;
      const i64 excess = row.price > 0 ? over : row.price < 0 ? under : larger(over, 0LL) + smaller(under, 0LL);
      if (improves) row.best_price = row.price;
      is_broken |= (over > 0) | (under < 0);
      const double pull = larger(-1024.0, smaller(1024.0, (double)excess * row.scale));
      const double direction = kept * row.direction + fresh * pull;
      const bool is_blocked = row.price == (direction > 0 ? row.most_price : row.least_price);
      row.direction = direction;
      norm += is_blocked ? 0 : (i64)(direction * direction * 1048576.0);
    }
    if (!team.any(is_broken)) keep_path(team, a, s, point, found);
    if (!(norm = team.sum(norm))) break;

    const double reach = boldness * smaller((double)best - (double)a.target + a.margin, a.reach);
    const double step = reach * (1.0 - a.deflection) * 1048576.0 / (double)norm;
    sides = 0;
    team.sync();
    FOR_LANES(k, s.live_rows) {
      LiveRow& row = s.live[k];
      const i64 move = (i64)larger(-1e18, smaller(1e18, step * row.direction * row.scale));
      const i64 price = row.price + move;
      sides += set_price(team, s, row, larger(row.least_price, smaller(row.most_price, price)));
    }
    team.sync();
    sides = s.fixed_profit + team.sum(sides);
  }
  team.sync();
  return best;
}

// Wishes for the value of each column whose other value cannot reach the target. A loose column that
// no live row holds takes its better value. False if some column can take neither.
template <class A> DEVICE bool wish_by_losses(Team& team, const A& a, Node& s, i64 length) {
  const i64 room = length - a.target, loose = s.slot[a.block_start[a.blocks]];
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

// The slot to branch on, or -1: a switch if the paths disagree on one, else the column on which they
// disagree most, weighted by its live rows, the prices that it pays and its losses.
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
    if (flags & SWITCH && spread > ALWAYS / 32) score = 1e100 * (double)spread;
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
    (const i64*, profit)(const u8*, column_flags)
    (const i32*, column_start)(const i32*, column_row)(const i32*, column_value)
    (const i32*, row_start)(const i32*, row_column)(const i32*, row_value)
    (const i64*, row_low)(const i64*, row_high)(const i32*, row_largest)(const u8*, row_flags)
    (const double*, row_scale)(const i64*, least_price)(const i64*, most_price)
    (i64, iterations)(i64, patience)(i64, least_share)(double, again)(double, deflection)
    (double, boldness)(double, least_boldness)(double, most_boldness)(double, growth)(double, shrinkage)
    (double, margin)(double, reach)(i64, target)(i64, explains)
    (const i8*, states)(const i64*, prices)(const i64*, parents)(const i64*, decisions)
    (i8*, new_states)(i64*, new_prices)(i8*, points)(i64*, reports)(i64*, marginals)) {
  Node s = carve(team, a);
  i64 status = CLOSED, bound = -NEVER, found = NEVER, length = 0, slot = -1;
  load_node(team, a, s, a.parents[i], a.decisions[i]);
  for (bool is_alive = propagate(team, a, s); is_alive;) {
    compact(team, a, s);
    s.touched += 4 * (a.columns + 4 * a.rows) + 16 * s.entries;
    bound = smaller(bound, descend(team, a, s, a.points + i * a.columns, found));
    if (bound < a.target) break;
    length = set_best_prices(team, s);
    length += find_losses(team, a, s);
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
  report[TOUCHED] = s.touched, report[CELLS] = s.cells;
  report[DECISION] = report[FIRST_BOUND] = report[SECOND_BOUND] = NEVER;
  if (status != OPEN) return;
  const bool takes = 2 * s.average[slot] >= ALWAYS;
  const i64 at_zero = smaller(bound, length - s.loss[0][slot]), at_one = smaller(bound, length - s.loss[1][slot]);
  report[DECISION] = 2 * s.column[slot] + takes;
  report[FIRST_BOUND] = takes ? at_one : at_zero, report[SECOND_BOUND] = takes ? at_zero : at_one;
}
