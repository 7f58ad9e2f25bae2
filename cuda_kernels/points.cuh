// What the kernels that bound nodes share: sums of floats, and the check of a point.
#ifndef DDGPU_POINTS_CUH
#define DDGPU_POINTS_CUH
#include "team.cuh"

DEVICE double magnitude(double value) { return as_double(as_word(value) << 1 >> 1); }
DEVICE bool is_finite(double value) { return magnitude(value) < INF; }

// The best end of a range for a weight. With no weight it is the point nearest to 0.
DEVICE double best_end(double weight, double lower, double upper) {
  return weight > 0 ? upper : weight < 0 ? lower : smaller(larger(lower, 0.0), upper);
}

// Sums in an order that no backend changes: STRANDS interleaved sums, and then those in turn.
struct Adder {
  static constexpr int STRANDS = 8;
  Team& team;
  double* strands;

  METHOD Adder(Team& team) : team(team), strands(team.take<double>(STRANDS)) {}

  // It syncs before the first term is read, and after the last.
  template <class Term> METHOD double operator()(i64 count, Term term) const {
    team.sync();
    FOR_INT_LANES(strand, STRANDS) {
      double sum = 0;
      for (i64 k = strand; k < count; k += STRANDS) sum += term(k);
      strands[strand] = sum;
    }
    team.sync();
    double sum = 0;
    UNROLL for (int strand = 0; strand < STRANDS; ++strand) sum += strands[strand];
    return sum;
  }
};

// Keeps a point as node i's solution if it beats `primal` and meets the whole rows, which are
// compared exactly. Returns the node's primal bound.
template <class A>
DEVICE double consider(i64 i, Team& team, const Adder& add, const A& a, const double* point, double primal) {
  const double value = add(a.columns, [&](i64 j) { return point[j] * a.weight[j]; });
  if (!is_finite(value) || value <= primal) return primal;
  bool is_broken = false;
  FOR_LANES(r, a.whole_rows) {
    i64 activity = 0;
    for (i64 e = a.whole_first[r]; e < a.whole_first[r + 1]; ++e)
      activity += a.whole_entry[e] * (i64)point[a.whole_column[e]];
    is_broken |= activity > a.whole_rhs[r];
  }
  if (team.any(is_broken)) return primal;
  FOR_LANES(j, a.columns) a.x[i * a.columns + j] = point[j];
  return value;
}

#endif
