// Tabu search for packing programs, which gives the first incumbent.
#include "kernel.cuh"

#define NEVER (1LL << 62)

struct Walker {
  i64 items, words, priced;
  const u64* conflicts;
  const i64 *profit, *appeal, *first_use, *use_row, *use_size;
  i64 *gain, *barred, *slack, *value;
  u64* chosen;

  // Adds item v (sign 1) or drops it (sign -1). It may not be added again before step `until`.
  METHOD void move(i64 v, i64 sign, i64 until) const {
    const i64 change = sign * profit[v], lure = sign * appeal[v];
    chosen[v >> 6] ^= bit(v);
    barred[v] = until;
    value[0] += change;
    value[2] += lure - change;
    for (i64 w = 0; w < words; ++w)
      for (u64 near = conflicts[v * words + w]; near; near &= near - 1) {
        gain[priced * items + 64 * w + lowest_bit(near)] -= change;
        if (priced) gain[2 * items + 64 * w + lowest_bit(near)] -= lure;
      }
    for (i64 e = first_use[v]; e < first_use[v + 1]; ++e) slack[use_row[e]] -= sign * use_size[e];
  }
};

// A thread owns a walker, for the steps first_step:last_step. A step adds the item that gains most
// once its conflicts are dropped (now and then any item), and drops the least appealing items of
// rows that overflow. Dropped items are barred for a while. Ties go, in turns, to any item and to
// the one free the longest, which crosses wide plateaus.
//
// An item's appeal is its profit less its priced sizes. gain[walker, 0, item] is its profit less that
// of its chosen conflicts. If `priced`, that is in gain[walker, 1] and the same for the appeal in
// gain[walker, 2]; a move then also pays for its priced size, in turns for all of it and only for
// what exceeds the slack. members[row, word] are a row's items; value[walker] is the current value,
// the best one and the priced slack; chosen[walker] is the current and the best set.
KERNEL(walk_packing,
       (i64, items)(i64, words)(i64, rows)(i64, priced)(const u64*, conflicts)(const i64*, profit)
       (const i64*, appeal)(const i64*, first_use)(const i64*, use_row)(const i64*, use_size)
       (const u64*, members)(i64, first_step)(i64, last_step)(i64*, gain)(i64*, barred)(i64*, slack)
       (i64*, value)(u64*, chosen)) {
  const Walker at = {items, words, priced, conflicts, profit, appeal, first_use, use_row, use_size,
                     gain + i * items * (1 + 2 * priced), barred + i * items, slack + i * rows,
                     value + 3 * i, chosen + 2 * i * words};
  for (i64 step = first_step; step < last_step; ++step) {
    const u64 dice = mix(mix(step + 1) + i);
    i64 v = (dice >> 32) % items;
    if ((dice >> 16) % 200) {
      i64 most = -NEVER;
      const i64 room = at.value[2], *plain = at.gain + priced * items, *lured = plain + priced * items;
      const bool pays_in_full = step / (4 * items) % 2 == 0;
      for (i64 u = 0; u < items * priced; ++u)
        at.gain[u] = pays_in_full ? lured[u] : smaller(plain[u], lured[u] + room);
      for (i64 u = 0; u < items; ++u) most = larger(most, at.gain[u] - (at.barred[u] > step ? NEVER : 0));
      if (most < -NEVER / 2) continue;
      i64 free_since = step;
      if (step / (2 * items) % 2)
        for (i64 u = 0; u < items; ++u) free_since = smaller(free_since, at.gain[u] == most ? at.barred[u] : NEVER);
      while (at.barred[v] > free_since || at.gain[v] != most) v = v + 1 < items ? v + 1 : 0;
    }
    if (at.barred[v] == NEVER) continue;
    const i64 until = step + 3 + (dice >> 8 & 255) % 10;
    for (i64 w = 0; w < words; ++w)
      for (u64 near = conflicts[v * words + w] & at.chosen[w]; near; near &= near - 1)
        at.move(64 * w + lowest_bit(near), -1, until);
    for (i64 e = first_use[v]; e < first_use[v + 1]; ++e)
      while (at.slack[use_row[e]] < use_size[e]) {
        i64 least = -1;
        for (i64 w = 0; w < words; ++w)
          for (u64 in = members[use_row[e] * words + w] & at.chosen[w]; in; in &= in - 1)
            if (least < 0 || appeal[64 * w + lowest_bit(in)] < appeal[least]) least = 64 * w + lowest_bit(in);
        at.move(least, -1, until);
      }
    at.move(v, 1, NEVER);
    if (at.value[0] <= at.value[1]) continue;
    at.value[1] = at.value[0];
    for (i64 w = 0; w < words; ++w) at.chosen[words + w] = at.chosen[w];
  }
}
