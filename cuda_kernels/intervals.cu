// The formulation of intervals.cuh, a layer at a time.
#define TEAM_BOUNDS __launch_bounds__(1024)
#include "intervals.cuh"
#include "team.cuh"

// A team owns a diagram, and picks the unplaced variable with the smallest sum of domain sizes.
TEAM_KERNEL(choose_intervals,
            (const i64*, states)(i64, words)(i64, variables)(const i64*, first)(bool*, unplaced)
            (i64*, variable)) {
  const int n = (int)a.variables, slices = larger(1, team.size() / n);  // of the nodes
  i64* sums = team.take<i64>(n);
  bool* unplaced = a.unplaced + i * n;
  FOR_INT_LANES(j, n) sums[j] = 0;
  team.sync();
  FOR_INT_LANES(task, n * slices) {
    const int j = task % n;
    if (!unplaced[j]) continue;
    i64 sum = 0;
    for (i64 v = a.first[i] + task / n, end = a.first[i + 1]; v < end; v += slices)
      sum += a.states[v * a.words + j] + a.states[v * a.words + n + j];
    team.add(sums[j], sum);
  }
  team.sync();
  i64 least = 0x7fffffffffffffffLL;
  int best = n;
  FOR_INT_LANES(j, n) if (unplaced[j] && sums[j] < least) least = sums[j], best = j;
  best = team.min(least == team.min(least) ? best : n);
  team.sync();
  if (team.is_first()) a.variable[i] = best, unplaced[best] = false;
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
