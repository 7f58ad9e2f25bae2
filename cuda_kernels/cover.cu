// Long arcs for packing programs: choose items that do not conflict and that meet some rows.
//
// A node's state is the set of items that can still be added. It is covered with cliques until their
// weight would beat the incumbent. A better solution must then hold one of the items left over, so
// only those get an arc: "this is the last of them to be chosen". That holds under any other rows.
//
// A knapsack row drops the items that no longer fit. A side row may have negative sizes, or be soft.
// It drops items and forces them, and while it is broken its negative items may get the arcs instead.
//
// Rows enter the cover by a pool of price vectors. Under each, cover weights are profits less priced
// sizes, and a node's worth is its value plus its priced slack: the Lagrangian bound. A node takes
// the vector that leaves the fewest items over.
//
// A node is a record of int64: the fields below, three sets of `words` words (its state, the items
// with an arc, the items chosen), the slack of each knapsack row and side row, and its worth under
// each vector. Its value leaves out what soft rows charge.
#include "cover.cuh"
#include "side_rows.cuh"

enum Field { VALUE, BOUND, SETS };

// Takes an item's sizes from the slacks of its knapsack rows, and drops from `state` what no longer
// fits. False if the item itself does not, which takes a `too_large` that is left empty.
template <int FIXED, class Arguments>
DEVICE bool drop_too_large(const Arguments& a, i64 v, const i64* slack, u64* state) {
  const i64 W = FIXED ? FIXED : a.words;
  bool fits = true;
  for (i64 e = a.first_use[v]; e < a.first_use[v + 1]; ++e) {
    const i64 r = a.use_row[e], room = slack[r] - a.use_size[e];
    fits &= room >= 0;
    const i64* level = a.level + a.first_level[r];
    if (*level <= room) continue;
    for (i64 span = a.first_level[r + 1] - a.first_level[r]; span > 1; span -= span / 2)
      level += level[span / 2] > room ? span / 2 : 0;
    EACH_WORD(w) state[w] &= ~a.too_large[(level - a.level) * W + w];
  }
  return fits;
}

// Makes `node` the record `from` with item v chosen as well, but for its state and arcs.
template <int FIXED, class Arguments> DEVICE void choose(const Arguments& a, i64 v, const i64* from, i64* node) {
  const i64 W = FIXED ? FIXED : a.words, slack = SETS + 3 * W, side = slack + a.rows, worth = side + a.side_rows;
  node[VALUE] = from[VALUE] + a.profit[v];
  EACH_WORD(w) node[SETS + 2 * W + w] = from[SETS + 2 * W + w] | (w == v >> 6 ? bit(v) : 0);
  if (node != from)
    for (i64 r = 0; r < a.rows; ++r) node[slack + r] = from[slack + r];
  for (i64 e = a.first_use[v]; e < a.first_use[v + 1]; ++e) node[slack + a.use_row[e]] -= a.use_size[e];
  for (i64 r = 0; r < a.side_rows; ++r) node[side + r] = from[side + r] - a.side_size[v * a.side_rows + r];
  for (i64 k = 0; k < a.pool; ++k) node[worth + k] = from[worth + k] + a.weight[k * a.items + v];
}

// Propagates the side rows in a record, until nothing changes. False if one can no longer be met.
template <class Arguments> DEVICE bool propagate(const Arguments& a, const SideRows& side, i64* node) {
  const i64 W = a.words;
  u64* state = (u64*)node + SETS;
  const i64 *slack = node + SETS + 3 * W, *side_slack = slack + a.rows;
  for (i64 r = 0, calm = 0; calm < a.side_rows; r = r + 1 < a.side_rows ? r + 1 : 0) {
    ++calm;
    if (side_slack[r] + side.most_excess(r) >= side.largest(r)) continue;
    const i64 room = side_slack[r] + side.relief(r, state) + side.most_excess(r);
    if (room < 0) return false;
    if (!a.propagates) continue;
    i64 forced = -1;
    for (i64 w = 0; w < W; ++w)
      for (u64 in = state[w] & (side.users(r)[w] | side.relievers(r)[w]); in; in &= in - 1) {
        const i64 v = 64 * w + lowest_bit(in), size = side.size(r, v);
        if (size > room) state[w] &= ~bit(v), calm = 1;
        else if (-size > room) forced = v;
      }
    if (forced < 0) continue;
    for (i64 w = 0; w < W; ++w) state[w] &= ~a.conflicts[forced * W + w];
    state[forced >> 6] &= ~bit(forced);
    if (!drop_too_large<0>(a, forced, slack, state)) return false;
    choose<0>(a, forced, node, node);
    calm = 0;
  }
  return true;
}

template <int FIXED, bool UNIT, class Arguments>
DEVICE void branch_arcs(const Arguments& a, Team& team, i64 from, i64 to) {
  const i64 W = FIXED ? FIXED : a.words, pool = UNIT ? 1 : a.pool;
  const i64 worths = SETS + 3 * W + a.rows + a.side_rows, length = worths + pool, most = a.most_cliques;
  const SideRows side = {a.side_rows, a.words, a.side_size, a.side_sets, a.side_terms};
  u64 held[FIXED ? 3 * FIXED : 1];
  u64 *state = FIXED ? held : team.take<u64>(3 * W * team.size()) + 3 * W * team.lane();
  u64 *left = state + W, *spare = left + W;
  Cover<FIXED, UNIT> cover = {a.conflicts, W};
  cover.unpaid = own<i64>(team, UNIT ? 0 : a.items);
  cover.cliques = own<u64>(team, most * W);
  cover.struck = own<u64>(team, most * W);
  cover.carried = own<i64>(team, most);
  cover.forcing = own<i32>(team, most);
  cover.waiting = own<i32>(team, most);

  i64 p = 0;
  for (i64 high = a.parent_count - 1; p < high;) {
    const i64 middle = (p + high) / 2;
    if (a.ends[middle] > from) high = middle;
    else p = middle + 1;
  }
  i64 v = -1, behind = from - (p ? a.ends[p - 1] : 0);
  for (i64 c = from; c < to; ++c) {
    while (a.ends[p] <= c) ++p, v = -1;
    const i64* parent = a.parents + p * length;
    const u64 *parent_state = (const u64*)parent + SETS, *branches = parent_state + W;
    for (++behind; behind; --behind) {  // on to the next item with an arc
      i64 w = ++v >> 6;
      u64 later = branches[w] & -bit(v);
      while (!later) later = branches[++w];
      v = 64 * w + lowest_bit(later);
    }
    const i64 out = c - a.first;
    a.arcs[out] = a.effort[out] = 0;
    a.reached[out] = NO_VALUE;
    if (parent[BOUND] <= a.best) continue;

    EACH_WORD(w) {
      const u64 from_v = w < v >> 6 ? 0 : w > v >> 6 ? ~0ULL : -bit(v);
      state[w] = parent_state[w] & ~(branches[w] & from_v) & ~a.conflicts[v * W + w];
    }
    if (!drop_too_large<FIXED>(a, v, parent + SETS + 3 * W, state)) continue;
    i64* child = a.children + out * length;
    u64* child_sets = (u64*)child + SETS;
    const i64* side_slack = child + worths - a.side_rows;
    i64 reached = parent[VALUE] + a.profit[v], arcs = a.items + 1, bound = parent[BOUND];
    if (a.side_rows) {
      choose<FIXED>(a, v, parent, child);
      EACH_WORD(w) child_sets[w] = state[w];
      if (!propagate(a, side, child)) continue;
      EACH_WORD(w) state[w] = child_sets[w];
      reached = side.charged(child[VALUE], side_slack);
      side.fewest_relievers(side_slack, child_sets, child_sets + W, arcs);
    }
    a.reached[out] = reached;
    const i64 best = a.lists ? a.best : larger(a.best, reached);

    for (i64 k = 0; k < pool && arcs; ++k) {
      const i64* weight = a.weight + k * a.items;
      i64 worth = parent[worths + k] + weight[v];
      if (a.side_rows) worth = child[worths + k] - side.sure_charge(side_slack, child_sets, a.side_prices + k * a.side_rows);
      EACH_WORD(w) {
        left[w] = UNIT ? state[w] : state[w] & a.weighty[k * W + w];
        for (u64 items = UNIT ? 0 : left[w]; items; items &= items - 1)
          cover.unpaid[64 * w + lowest_bit(items)] = weight[64 * w + lowest_bit(items)];
      }
      EACH_WORD(w) a.effort[out] += count_bits(left[w]);
      cover.count = 0;
      const i64 spent = cover.spend(left, spare, best - worth, a.failures);
      if (a.failures && worth <= best) cover.reason(state, left, spare, a.failures);
      i64 over = 0;  // where the worth alone beats the best, no item is safe to leave out
      EACH_WORD(w) over += count_bits(worth > best ? state[w] : left[w]);
      if (over < arcs) {
        arcs = over;
        if (!arcs && reached <= a.best) break;
        EACH_WORD(w) child_sets[W + w] = worth > best ? state[w] : left[w];
      }
      if (a.finishes) bound = smaller(bound, worth + spent + cover.spend(left, spare, 1LL << 62, false));
    }
    if (!arcs && reached <= a.best) continue;

    if (!a.side_rows) {
      choose<FIXED>(a, v, parent, child);
      EACH_WORD(w) child_sets[w] = state[w];
    }
    child[BOUND] = bound;
    a.arcs[out] = arcs;
  }
}

template <int FIXED, class Arguments> DEVICE void branch_words(const Arguments& a, Team& team, i64 from, i64 to) {
  const i64 unit = a.unit;
  if (CASE(unit, 0, 1)) branch_arcs<FIXED, true>(a, team, from, to);
  else branch_arcs<FIXED, false>(a, team, from, to);
}

// The parents' arcs are numbered through, parent p's ending at ends[p]. A lane owns an equal share of
// the arcs first:last. For each it writes the value reached if the child is a solution, how many arcs
// the child has, and how many items its covers met; the child's record only if it has arcs or beats
// `best`. A child inherits its parent's BOUND unless `finishes`, which pays for the rest of the cover.
// If `lists`, every solution that beats `best` is wanted. `failures` is how many items may resist unit
// propagation before a node gives up on it.
//
// profit is [item], weight [vector, item], weighty [vector, word] its positive ones, side_prices
// [vector, side row]. first_use, use_row and use_size are an item's knapsack rows; first_level and
// level a row's distinct sizes, falling; too_large[level, word] its items of that size or more.
TEAM_KERNEL(branch_packing,
            (i64, items)(i64, words)(i64, rows)(i64, side_rows)(i64, pool)(i64, unit)(const u64*, conflicts)
            (const i64*, profit)(const i64*, weight)(const u64*, weighty)(const i64*, first_use)
            (const i64*, use_row)(const i64*, use_size)(const i64*, first_level)(const i64*, level)
            (const u64*, too_large)(const i64*, side_size)(const u64*, side_sets)(const i64*, side_terms)
            (const i64*, side_prices)(i64, propagates)(const i64*, parents)(const i64*, ends)(i64, parent_count)
            (i64, first)(i64, last)(i64, best)(i64, lists)(i64, failures)(i64, most_cliques)(i64, finishes)
            (i64, team_count)(i64*, children)(i64*, arcs)(i64*, reached)(i64*, effort)) {
  const i64 lane = i * team.size() + team.lane(), lanes = a.team_count * team.size(), words = a.words;
  const i64 from = a.first + (a.last - a.first) * lane / lanes, to = a.first + (a.last - a.first) * (lane + 1) / lanes;
  if (from == to) return;
  const branch_packing_arguments own_copy = a;  // which no store can alias, so it stays in registers
  switch (CASE(words, 1, 9)) {
    case 1: return branch_words<1>(own_copy, team, from, to);
    case 2: return branch_words<2>(own_copy, team, from, to);
    case 3: return branch_words<3>(own_copy, team, from, to);
    case 4: return branch_words<4>(own_copy, team, from, to);
    case 5: return branch_words<5>(own_copy, team, from, to);
    case 6: return branch_words<6>(own_copy, team, from, to);
    case 7: return branch_words<7>(own_copy, team, from, to);
    case 8: return branch_words<8>(own_copy, team, from, to);
    default: return branch_words<0>(own_copy, team, from, to);
  }
}
