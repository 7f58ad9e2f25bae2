// Whole diagrams of the formulation with domain propagation: see fused.cuh and intervals.cuh.
#include "fused.cuh"
#include "intervals.cuh"

template <class A> struct Intervals {
  static constexpr int FAN = 0;
  const A& a;
  const i64 i;
  const IntervalRows ranges;
  bool* unplaced;
  int j = 0;

  METHOD int words() const { return (int)(2 * ranges.variables + ranges.rows); }
  METHOD int bit_words() const { return 0; }
  METHOD int held_words() const { return words(); }
  METHOD void mend(Team&, u64*) const {}
  template <class C> METHOD void begin_children(Team&, const C&) const {}

  METHOD bool root(Team& team, u64* state) const {
    const i64 n = a.variables;
    bool is_broken = false;
    FOR_LANES(k, n) state[k] = (u64)-a.low[i * n + k], state[n + k] = (u64)a.high[i * n + k], unplaced[k] = true;
    FOR_LANES(r, a.rows) state[2 * n + r] = (u64)a.rhs[r], is_broken |= row_room(a, i, r) < 0;
    team.sync();
    return !team.any(is_broken);
  }

  // As `choose_intervals`.
  METHOD int choose(Team& team, const u64* states, int nodes, i64 step) {
    if (a.is_ordered) return j = (int)a.order[step];
    const int n = (int)a.variables;
    i64 least = HIGHEST;
    int best = n;
    FOR_INT_LANES(k, n) {
      if (!unplaced[k]) continue;
      u64 sum = 0;
      for (int v = 0; v < nodes; ++v) sum += states[v * (words() | 1) + k] + states[v * (words() | 1) + n + k];
      if ((i64)sum < least) least = (i64)sum, best = k;
    }
    j = team.min(least == team.min(least) ? best : n);
    team.sync();
    if (team.is_first()) unplaced[j] = false;
    team.sync();
    return j;
  }

  METHOD bool allows(const u64* parent, int k) const { return ranges.allows((const i64*)parent, j, a.least[j] + k); }
  METHOD double child(const u64* parent, int k, u64* state) const {
    copy_state(state, parent, words());
    return ranges.place((i64*)state, j, a.least[j] + k) ? a.weight[j] * (a.least[j] + k) : -INF;
  }
  METHOD bool is_pruned(const u64*, int, const u64* state, double reached, double cutoff) const {
    return reached + ranges.rest((const i64*)state) <= cutoff;
  }
};

TEAM_KERNEL(compile_intervals,
            (i64, variables)(i64, width)(i64, merges)(i64, capacity)(i64, keeps_arcs)(const i64*, low)
            (const i64*, high)(const double*, cutoff)(const i64*, least)(const i64*, fan)(const i64*, first_arc)
            (i32*, variable)(i32*, nodes)(bool*, narrowed)(i32*, source)(i32*, target)(double*, longest)
            (double*, exact)(i64*, x)
            (i64, is_ordered)(const i64*, order)(i64, rows)(const i64*, first_entry)(const i64*, column)
            (const i64*, entry)(const i64*, rhs)(const double*, weight)) {
  const IntervalRows ranges = {a.variables, a.rows, a.first_entry, a.column, a.entry, a.weight};
  Intervals<compile_intervals_arguments> f = {a, i, ranges, team.take<bool>(a.variables)};
  compile_diagram(i, team, f, a);
}
