// Linear rows with domain propagation, for general integers in any order.
//
// A state is minus each variable's least value, each variable's greatest value, and each row's
// right-hand side less what the placed variables used. A placed variable has the range 0 to 0.
#ifndef DDGPU_INTERVALS_CUH
#define DDGPU_INTERVALS_CUH
#include "kernel.cuh"

struct IntervalRows {
  i64 variables, rows;
  const i64 *first_entry, *column, *entry;
  const double* weight;

  METHOD bool allows(const i64* state, i64 j, i64 value) const {
    return -state[j] <= value && value <= state[variables + j];
  }

  // Places an allowed value, then narrows the ranges by each row in turn. False if a row breaks.
  METHOD bool place(i64* below, i64 j, i64 value) const {
    i64 *above = below + variables, *slack = above + variables;
    below[j] = above[j] = 0;
    for (i64 r = 0; r < rows; ++r) {
      i64 least = 0, most = 0, widest = 0, used = 0;
      for (i64 e = first_entry[r], end = first_entry[r + 1]; e < end; ++e) {
        const i64 k = column[e], a = entry[e], from = -a * below[k], to = a * above[k];
        const i64 low = smaller(from, to), high = larger(from, to);
        if (k == j) used += a;
        least += low, most += high, widest = larger(widest, high - low);
      }
      const i64 room = (slack[r] -= used * value) - least;
      if (room < 0) return false;
      for (i64 e = first_entry[r], end = first_entry[r + 1]; e < end && widest > room; ++e) {
        const i64 k = column[e], size = entry[e] > 0 ? entry[e] : -entry[e], range = below[k] + above[k];
        if (size * range <= room) continue;
        const i64 lost = range - room / size;
        (entry[e] > 0 ? above : below)[k] -= lost, most -= size * lost;
      }
      slack[r] = smaller(slack[r], most);
    }
    return true;
  }

  // The most that the ranges can still add.
  METHOD double rest(const i64* state) const {
    double most = 0;
    for (i64 k = 0; k < variables; ++k) most += weight[k] * (weight[k] > 0 ? state[variables + k] : -state[k]);
    return most;
  }
};

#endif
