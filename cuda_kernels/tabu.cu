// Tabu search for packing programs, which gives the first incumbent.
#include "side_rows.cuh"
#include "team.cuh"

#define NEVER (1LL << 62)

enum Tally { PROFIT, BEST, PRICED_SLACK, TALLIES };

template <class Arguments> struct Walker {
  const Arguments& a;
  i64 *gain, *barred, *slack, *tally;
  u64* chosen;

  // Adds item v (sign 1) or drops it (sign -1). It may not be added again before step `until`.
  METHOD void move(i64 v, i64 sign, i64 until) const {
    const i64 change = sign * a.profit[v], reduced_change = sign * a.reduced[v], items = a.items, priced = a.priced;
    chosen[v >> 6] ^= bit(v);
    barred[v] = until;
    tally[PROFIT] += change;
    tally[PRICED_SLACK] += reduced_change - change;
    for (i64 w = 0; w < a.words; ++w)
      for (u64 near = a.conflicts[v * a.words + w]; near; near &= near - 1) {
        gain[64 * w + lowest_bit(near)] -= change;
        if (priced) gain[items + 64 * w + lowest_bit(near)] -= reduced_change;
      }
    for (i64 e = a.first_use[v]; e < a.first_use[v + 1]; ++e) slack[a.use_row[e]] -= sign * a.use_size[e];
    for (i64 r = 0; r < a.side_rows; ++r) slack[a.rows + r] -= sign * a.side_size[v * a.side_rows + r];
  }

  // The chosen item of a set that has the least reduced profit, or -1.
  METHOD i64 weakest(const u64* set) const {
    i64 least = -1;
    for (i64 w = 0; w < a.words; ++w)
      for (u64 in = set[w] & chosen[w]; in; in &= in - 1)
        if (least < 0 || a.reduced[64 * w + lowest_bit(in)] < a.reduced[least]) least = 64 * w + lowest_bit(in);
    return least;
  }
};

// A team owns a walker, for the steps first_step:last_step. A walk is serial, so its first lane does all
// the work, and engines keep it on the host.
//
// A step adds the item that gains most once its conflicts are dropped (now and then any item), and drops
// the items of least reduced profit from rows that overflow. Dropped items are barred for a while. Ties go, in
// turns, to any item and to the one free the longest, which crosses wide plateaus.
//
// An item's reduced profit is its profit less its priced sizes. gain[walker, 0, item] is its profit less that of
// its chosen conflicts, and if `priced`, gain[walker, 1] is the same when reduced; a move then also
// pays for its priced size, in turns for all of it and only for what exceeds the slack.
//
// A move pays what it adds to a soft row's charge. A hard side row has a `penalty` for each unit by which it
// is broken, which rises by the row's `penalty_step` while it is and else fades. A row that a step leaves
// broken loses an item if it has one to lose, and items without profit go as soon as no row needs them.
//
// members[row, word] are a knapsack row's items, and chosen[walker] is the current and the best set.
TEAM_KERNEL(walk_packing,
            (i64, items)(i64, words)(i64, rows)(i64, side_rows)(i64, priced)(const u64*, conflicts)
            (const i64*, profit)(const i64*, reduced)(const i64*, first_use)(const i64*, use_row)
            (const i64*, use_size)(const u64*, members)(const i64*, side_size)(const u64*, side_sets)
            (const i64*, side_terms)(const i64*, penalty_step)(i64, seed)(i64, first_step)(i64, last_step)
            (i64*, gain)(i64*, barred)(i64*, slack)(i64*, penalty)(i64*, tally)(u64*, chosen)) {
  if (!team.is_first()) return;
  const i64 items = a.items, words = a.words;
  const SideRows side = {a.side_rows, words, a.side_size, a.side_sets, a.side_terms};
  const Walker<walk_packing_arguments> at = {a, a.gain + 2 * i * items, a.barred + i * items,
      a.slack + i * (a.rows + a.side_rows), a.tally + TALLIES * i, a.chosen + 2 * i * words};
  const i64 *plain = at.gain, *reduced_gain = plain + items, *side_slack = at.slack + a.rows;
  i64 *penalty = a.penalty + i * a.side_rows, *adjusted = team.take<i64>(items);
  const i64* score = a.priced || a.side_rows ? adjusted : plain;
  for (i64 step = a.first_step; step < a.last_step; ++step) {
    const u64 random = mix(mix(step + 1) + i + (a.seed << 20));
    i64 v = (random >> 32) % items;
    if ((random >> 16) % 200) {
      const i64 room = at.tally[PRICED_SLACK];
      const bool pays_in_full = step / (4 * items) % 2 == 0;
      if (a.priced)
        for (i64 u = 0; u < items; ++u)
          adjusted[u] = pays_in_full ? reduced_gain[u] : smaller(plain[u], reduced_gain[u] + room);
      else if (a.side_rows)
        for (i64 u = 0; u < items; ++u) adjusted[u] = plain[u];
      for (i64 r = 0; r < a.side_rows; ++r) {
        const i64 spare = side_slack[r] + side.most_excess(r);
        penalty[r] = spare < 0 ? smaller(penalty[r] + a.penalty_step[r], 256 * a.penalty_step[r])
                               : penalty[r] - (penalty[r] + 63) / 64;
        if (side_slack[r] >= side.largest(r)) continue;
        const i64 now = side.charge(r, side_slack[r]) + penalty[r] * larger(0LL, -spare);
        for (i64 w = 0; w < words; ++w)
          for (u64 in = side.users(r)[w] | side.relievers(r)[w]; in; in &= in - 1) {
            const i64 u = 64 * w + lowest_bit(in), size = side.size(r, u);
            adjusted[u] += now - side.charge(r, side_slack[r] - size) - penalty[r] * larger(0LL, size - spare);
          }
      }
      i64 most = -NEVER, free_since = step;
      for (i64 u = 0; u < items; ++u) most = larger(most, score[u] - (at.barred[u] > step ? NEVER : 0));
      if (most < -NEVER / 2) continue;
      if (step / (2 * items) % 2)
        for (i64 u = 0; u < items; ++u) free_since = smaller(free_since, score[u] == most ? at.barred[u] : NEVER);
      while (at.barred[v] > free_since || score[v] != most) v = v + 1 < items ? v + 1 : 0;
    }
    if (at.barred[v] == NEVER) continue;
    const i64 until = step + 3 + (random >> 8 & 255) % 10;
    for (i64 w = 0; w < words; ++w)
      for (u64 near = a.conflicts[v * words + w] & at.chosen[w]; near; near &= near - 1)
        at.move(64 * w + lowest_bit(near), -1, until);
    for (i64 e = a.first_use[v]; e < a.first_use[v + 1]; ++e)
      while (at.slack[a.use_row[e]] < a.use_size[e]) at.move(at.weakest(a.members + a.use_row[e] * words), -1, until);
    for (i64 r = 0; r < a.side_rows; ++r) {
      const i64 u = side_slack[r] + side.most_excess(r) < larger(0LL, side.size(r, v)) && side.size(r, v) >= 0
                        ? at.weakest(side.users(r)) : -1;
      if (u >= 0) at.move(u, -1, until);
    }
    at.move(v, 1, NEVER);
    for (i64 w = 0; a.side_rows && w < words; ++w)
      for (u64 in = at.chosen[w]; in; in &= in - 1) {
        const i64 u = 64 * w + lowest_bit(in);
        bool is_needed = a.profit[u] > 0 || u == v;
        for (i64 r = 0; r < a.side_rows && !is_needed; ++r) is_needed = side.size(r, u) < 0 && side_slack[r] + side.size(r, u) < 0;
        if (!is_needed) at.move(u, -1, until);
      }
    const i64 value = side.charged(at.tally[PROFIT], side_slack);
    if (value <= at.tally[BEST]) continue;
    at.tally[BEST] = value;
    for (i64 w = 0; w < words; ++w) at.chosen[words + w] = at.chosen[w];
  }
}
