// The way into and out of a batch of branch-and-bound nodes. A team owns a node.
// place[column] is the column's number among the diagram's variables, or -1 if it is outside.
#include "points.cuh"

// Cuts a node's bounds back to `least` and `most` and rounds those of integers inwards, as floats
// and as the diagram's low[node, variable] and high. summary[node] is whether it holds a NaN, whether
// it is empty, the most that the outside columns can add, and a value below that of all its points.
TEAM_KERNEL(clip_nodes,
            (i64, columns)(i64, variables)(const double*, given_lower)(const double*, given_upper)
            (const double*, least)(const double*, most)(const bool*, is_integer)(double, tolerance)
            (const i64*, place)(const double*, weight)(double, heaviest)(double*, lower)(double*, upper)
            (i64*, low)(i64*, high)(double*, summary)) {
  const Adder add(team);
  double *lower = a.lower + i * a.columns, *upper = a.upper + i * a.columns;
  bool has_nan = false, is_empty = false;
  FOR_LANES(j, a.columns) {
    double from = a.given_lower[i * a.columns + j], to = a.given_upper[i * a.columns + j];
    has_nan |= from != from || to != to;
    from = larger(from, a.least[j]), to = smaller(to, a.most[j]);
    if (a.is_integer[j]) from = 0 - round_down(a.tolerance - from), to = round_down(to + a.tolerance);
    if (!(from <= to && from < INF && to > -INF)) is_empty = true, from = to = 0;
    lower[j] = from, upper[j] = to;
    if (a.place[j] >= 0) a.low[i * a.variables + a.place[j]] = (i64)from, a.high[i * a.variables + a.place[j]] = (i64)to;
  }
  has_nan = team.any(has_nan), is_empty = team.any(is_empty);
  const auto term = [&](i64 j, double sign) { return best_end(sign * a.weight[j], lower[j], upper[j]) * a.weight[j]; };
  const double outside = add(a.columns, [&](i64 j) { return a.place[j] < 0 ? term(j, 1) : 0; });
  const double worst = add(a.columns, [&](i64 j) { return term(j, -1); });
  const double size = add(a.columns, [&](i64 j) { return magnitude(term(j, -1)); });
  if (!team.is_first()) return;
  double* summary = a.summary + 4 * i;
  summary[0] = has_nan, summary[1] = is_empty, summary[2] = outside, summary[3] = worst - 1e-3 * (a.heaviest + size);
}

// Starts a node's primal[node] and x[node, column] from its best exact path, where exact[node] says
// that it has one, and from the best ends of the outside columns.
TEAM_KERNEL(accept_paths,
            (i64, columns)(i64, variables)(const double*, lower)(const double*, upper)(const i64*, place)
            (const double*, weight)(const double*, exact)(const i64*, path)(i64, whole_rows)
            (const i64*, whole_first)(const i32*, whole_column)(const i64*, whole_entry)(const i64*, whole_rhs)
            (double*, primal)(double*, x)) {
  const Adder add(team);
  double* point = team.take<double>(a.columns);
  FOR_LANES(j, a.columns) {
    const i64 at = i * a.columns + j;
    a.x[at] = 0;
    point[j] = a.place[j] < 0 ? best_end(a.weight[j], a.lower[at], a.upper[at]) : a.path[i * a.variables + a.place[j]];
  }
  const double primal = a.exact[i] > -INF ? consider(i, team, add, a, point, -INF) : -INF;
  if (team.is_first()) a.primal[i] = primal;
}
