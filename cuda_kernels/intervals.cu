// Linear rows with domain propagation, for general integers in any order.
//
// A state is minus each variable's least value, each variable's greatest value, and each row's
// right-hand side less what the placed variables used. A placed variable has the range 0 to 0.
#include "kernel.cuh"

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

// A thread owns a candidate: it places the value, then narrows the ranges by each row in turn.
// rest is the most that the ranges can still add.
KERNEL(expand_intervals,
       (const i64*, states)(const i32*, diagram)(const i64*, variable)(i64, fan)(const i64*, low)
       (i64, variables)(i64, rows)(const i64*, first_entry)(const i64*, column)(const i64*, entry)
       (const double*, weight)(i64*, new_states)(double*, gain)(double*, rest)) {
  const i64 words = 2 * variables + rows, j = variable[diagram[i / fan]], value = low[j] + i % fan;
  i64 *below = new_states + i * words, *above = below + variables, *slack = above + variables;
  for (i64 w = 0; w < words; ++w) below[w] = states[i / fan * words + w];
  gain[i] = -INF;
  rest[i] = 0;
  if (value < -below[j] || value > above[j]) return;
  below[j] = above[j] = 0;
  for (i64 r = 0; r < rows; ++r) {
    i64 least = 0, most = 0;
    for (i64 e = first_entry[r]; e < first_entry[r + 1]; ++e) {
      const i64 k = column[e], a = entry[e];
      if (k == j) slack[r] -= a * value;
      least += a * (a > 0 ? -below[k] : above[k]);
    }
    if (least > slack[r]) return;
    for (i64 e = first_entry[r]; e < first_entry[r + 1]; ++e) {
      const i64 k = column[e], a = entry[e], reach = (slack[r] - least) / (a > 0 ? a : -a);
      if (a > 0) above[k] = smaller(above[k], reach - below[k]);
      else below[k] = smaller(below[k], reach - above[k]);
      most += a * (a > 0 ? above[k] : -below[k]);
    }
    slack[r] = smaller(slack[r], most);
  }
  gain[i] = weight[j] * value;
  for (i64 k = 0; k < variables; ++k) rest[i] += weight[k] * (weight[k] > 0 ? above[k] : -below[k]);
}
