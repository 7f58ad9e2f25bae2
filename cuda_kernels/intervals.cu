// The formulation of intervals.cuh, a layer at a time.
#include "intervals.cuh"

// A thread owns a diagram, and picks the unplaced variable with the smallest sum of domain sizes.
KERNEL(choose_intervals,
       (const i64*, states)(i64, words)(i64, variables)(const i64*, first)(bool*, unplaced)
       (i64*, variable)) {
  i64 best = -1, least = 0;
  for (i64 j = 0; j < variables; ++j) {
    if (!unplaced[i * variables + j]) continue;
    i64 sum = 0;
    for (i64 v = first[i]; v < first[i + 1]; ++v)
      sum += states[v * words + j] + states[v * words + variables + j];
    if (best < 0 || sum < least) best = j, least = sum;
  }
  variable[i] = best;
  unplaced[i * variables + best] = false;
}

// A thread owns a candidate.
KERNEL(expand_intervals,
       (const i64*, states)(const i32*, diagram)(const i64*, variable)(i64, fan)(const i64*, low)
       (i64, variables)(i64, rows)(const i64*, first_entry)(const i64*, column)(const i64*, entry)
       (const double*, weight)(i64*, new_states)(double*, gain)(double*, rest)) {
  const i64 words = 2 * variables + rows, j = variable[diagram[i / fan]], value = low[j] + i % fan;
  const IntervalRows ranges = {variables, rows, first_entry, column, entry, weight};
  i64* state = new_states + i * words;
  for (i64 w = 0; w < words; ++w) state[w] = states[i / fan * words + w];
  const bool holds = ranges.allows(state, j, value) && ranges.place(state, j, value);
  gain[i] = holds ? weight[j] * value : -INF;
  rest[i] = holds ? ranges.rest(state) : 0;
}
