// The Lagrangian dual of a batch of diagrams. A team owns a diagram.
//
// A linked diagram holds only the nodes that branch and lead somewhere. Node 0 stands for "no arc",
// node 1 is the terminal, and the others follow layer by layer from the bottom. Its layers[layer] are
// each a column, its fan, and where its nodes and its heads start; a last record
// closes the nodes. Node v has an arc for each value, to head[start + (v - first node) * fan + k].
#include "points.cuh"

enum { COLUMN, FAN, FIRST_NODE, FIRST_HEAD, LAYER_FIELDS };
enum { ROOT, LAYERS, NODES, SHAPE_FIELDS };
enum { BEST, NOW, SIZE, DROP, STALLED, PROGRESS_FIELDS };

// Links the stored arcs of diagrams/fused.py. A node whose only arc has the value 0 is skipped.
TEAM_KERNEL(link_diagrams,
            (i64, steps)(i64, width)(const i64*, fan)(const i64*, first_arc)(const i32*, variable)
            (const i32*, nodes)(const i32*, target)(const double*, longest)(const i64*, least)
            (const i64*, inside)(i32*, layers)(i32*, head)(i64*, shape)) {
  i32 *below = team.take<i32>(a.width), *here = team.take<i32>(a.width);  // what stands for each node
  i32* layer = a.layers + i * (a.steps + 1) * LAYER_FIELDS;
  i32* head = a.head + i * a.first_arc[a.steps];
  i64 layers = 0, heads = 0;
  int numbered = 2;
  bool is_last = true;
  for (i64 step = a.steps - 1; step >= 0; --step) {
    const int count = a.nodes[i * a.steps + step], j = a.variable[i * a.steps + step], fan = (int)a.fan[step];
    if (!count) continue;
    const i32* target = a.target + i * a.first_arc[a.steps] + a.first_arc[step];
    const i64 zero = j < 0 ? 0 : -a.least[j];
    const auto beyond = [&](i64 arc) { return target[arc] < 0 ? 0 : is_last ? 1 : below[target[arc]]; };
    int kept = 0;
    FOR_INT_ROUNDS(v, count) {
      int branches = 0, skipped_to = 0, total;
      for (int k = 0; k < fan && v < count; ++k) {
        const int next = beyond((i64)v * fan + k);
        if (k == zero) skipped_to = next;
        else branches |= next != 0;
      }
      const int at = kept + team.before(branches, total);
      kept += total;
      if (v < count) here[v] = branches ? numbered + at : skipped_to;
      for (int k = 0; k < fan && branches; ++k) head[heads + (i64)at * fan + k] = beyond((i64)v * fan + k);
    }
    if (kept && team.is_first()) {
      layer[COLUMN] = (i32)a.inside[j], layer[FAN] = fan;
      layer[FIRST_NODE] = numbered, layer[FIRST_HEAD] = (i32)heads;
    }
    if (kept) ++layers, layer += LAYER_FIELDS, numbered += kept, heads += (i64)kept * fan;
    i32* const spare = below;
    below = here, here = spare, is_last = false;
    team.sync();
  }
  if (!team.is_first()) return;
  layer[COLUMN] = layer[FAN] = 0, layer[FIRST_NODE] = numbered;
  i64* shape = a.shape + i * SHAPE_FIELDS;
  shape[ROOT] = a.longest[i] == -INF ? 0 : is_last ? 1 : below[0], shape[LAYERS] = layers, shape[NODES] = numbered;
}

// The Lagrangian function of one diagram.
template <class A> struct Oracle {
  const A& a;
  const i64 i;
  Team& team;
  const Adder add;
  double *length, *reduced, *error, *point, *trial, *slope, *lowest;
  i32* layers;  // like `lowest` a copy, since each turn reads it entry after entry

  METHOD Oracle(const A& a, i64 i, Team& team)
      : a(a), i(i), team(team), add(team), length(team.take<double>(a.most_nodes)),
        reduced(team.take<double>(a.columns)), error(team.take<double>(a.columns + a.rows)),
        point(team.take<double>(a.columns)), trial(team.take<double>(a.rows)), slope(team.take<double>(a.rows)),
        lowest(team.take<double>(a.columns)), layers(team.take<i32>((a.steps + 1) * LAYER_FIELDS)) {
    FOR_LANES(j, a.columns) lowest[j] = a.lowest[j];
    FOR_LANES(k, a.shape[i * SHAPE_FIELDS + LAYERS] * LAYER_FIELDS + FIRST_NODE + 1)
      layers[k] = a.layers[i * (a.steps + 1) * LAYER_FIELDS + k];
  }

  METHOD const i32* layer(int t) const { return layers + t * LAYER_FIELDS; }
  METHOD const i32* heads(const i32* layer) const { return a.head + i * a.arcs + layer[FIRST_HEAD]; }

  // Reduced costs, the best ends of the outside columns, and the size of the terms that are rounded.
  METHOD void price_columns() const {
    FOR_LANES(j, a.columns) {
      double charge = 0, terms = 0;
      for (i64 e = a.column_first[j], end = a.column_first[j + 1]; e < end; ++e) {
        const double term = a.column_entry[e] * trial[a.column_row[e]];
        charge += term, terms += magnitude(term);
      }
      terms += magnitude(a.weight[j]);
      const double lower = a.lower[i * a.columns + j], upper = a.upper[i * a.columns + j];
      double cost = a.weight[j] - charge, end = 0;
      double reach = larger(is_finite(lower) ? magnitude(lower) : 0, is_finite(upper) ? magnitude(upper) : 0);
      if (a.place[j] < 0) {
        if (magnitude(cost) <= a.noise[j]) cost = 0;
        end = best_end(cost, lower, upper);
        if (magnitude(cost) > a.rounding * terms) reach = magnitude(end);  // its sign is sure
      }
      reduced[j] = cost, point[j] = end, error[j] = terms * reach;
    }
  }

  METHOD void sweep_layer(const i32* at, int nodes, const i32* head) const {
    const int fan = at[FAN];
    const double cost = reduced[at[COLUMN]], low = lowest[at[COLUMN]];
    double* own = length + at[FIRST_NODE];
    if (fan == 2) {
      const double first = cost * low, second = cost * (low + 1);
      FOR_INT_LANES(v, nodes) own[v] = larger(first + length[head[2 * v]], second + length[head[2 * v + 1]]);
    } else {
      FOR_INT_LANES(v, nodes) {
        double best = -INF;
        for (int k = 0; k < fan; ++k) best = larger(best, cost * (low + k) + length[head[v * fan + k]]);
        own[v] = best;
      }
    }
  }

  // A thin layer would spend most of its time waiting for its heads, so a GPU fetches those of many
  // layers at once. They take the place of `error`, which has been added up by now.
  METHOD void sweep(int count) const {
    i32* const window = (i32*)error;
    const int room = 2 * (int)a.columns;
    int begin = 0, end = 0;  // of the heads in the window
    for (int t = 0; t < count; ++t) {
      const i32* at = layer(t);
      const int nodes = at[LAYER_FIELDS + FIRST_NODE] - at[FIRST_NODE], first = at[FIRST_HEAD], arcs = nodes * at[FAN];
      const bool is_thin = !team.ALONE && 2 * arcs <= room;
      if (is_thin && first + arcs > end) {
        const i32* last = layer(count - 1);
        const int all = last[FIRST_HEAD] + (last[LAYER_FIELDS + FIRST_NODE] - last[FIRST_NODE]) * last[FAN];
        begin = first, end = first + smaller(room, all - first);
        FOR_INT_LANES(k, end - begin) window[k] = heads(at)[k];
        team.sync();
      }
      if (team.lane() < nodes) sweep_layer(at, nodes, is_thin ? window + (first - begin) : heads(at));
      team.sync();
    }
  }

  // Writes the path of first best arcs into `point`.
  METHOD void follow(int node, int t) const {
    while (node > 1) {
      while (layer(--t)[FIRST_NODE] > node) {}
      const i32 *at = layer(t), *head = heads(at) + (node - at[FIRST_NODE]) * at[FAN];
      const double cost = reduced[at[COLUMN]], low = lowest[at[COLUMN]];
      int taken = 0;
      if (at[FAN] == 2) {
        const double first = cost * low + length[head[0]], second = cost * (low + 1) + length[head[1]];
        taken = !head[0] | (second > first);
      } else {
        double best = -INF;
        for (int k = 0; k < at[FAN]; ++k) {
          const double through = cost * (low + k) + length[head[k]];
          if (!head[taken] || through > best) taken = k, best = through;
        }
      }
      point[at[COLUMN]] = low + taken, node = head[taken];
    }
  }

  // The bound at the multipliers `trial`. It leaves its solution in `point`, and `slope`.
  METHOD double evaluate(bool& meets_rows) const {
    const i64* shape = a.shape + i * SHAPE_FIELDS;
    if (team.is_first()) length[0] = -INF, length[1] = 0;
    team.sync();
    price_columns();
    team.sync();
    double beyond = 0;
    if (a.variables < a.columns) {
      beyond = add(a.columns, [&](i64 j) { return point[j] * reduced[j]; });
      FOR_LANES(j, a.columns)
        if (!is_finite(point[j])) point[j] = best_end(0, a.lower[i * a.columns + j], a.upper[i * a.columns + j]);
      team.sync();
    }
    const double column_size = add(a.columns, [&](i64 j) { return error[j]; });
    sweep((int)shape[LAYERS]);
    if (team.is_first()) follow((int)shape[ROOT], (int)shape[LAYERS]);
    double* const side = error + a.columns;
    FOR_LANES(r, a.rows) side[r] = trial[r] * (trial[r] > 0 ? a.row_upper[r] : a.row_lower[r]);
    const double sides = add(a.rows, [&](i64 r) { return side[r]; });
    const double size = column_size + add(a.rows, [&](i64 r) { return magnitude(side[r]); });
    bool is_broken = false;
    FOR_LANES(r, a.rows) {
      double activity = 0;
      for (i64 e = a.row_first[r], end = a.row_first[r + 1]; e < end; ++e)
        activity += a.row_entry[e] * point[a.row_column[e]];
      const double above = a.most[r] > 0 ? activity - a.row_upper[r] : 0;
      const double below = a.least[r] < 0 ? activity - a.row_lower[r] : 0;
      const double excess = larger(above, 0.0) + smaller(below, 0.0);
      slope[r] = !a.is_free[r] ? 0 : trial[r] > 0 ? above : trial[r] < 0 ? below : excess;
      is_broken |= excess != 0;
    }
    meets_rows = !team.any(is_broken);
    return length[shape[ROOT]] + beyond + sides + a.rounding * size;
  }
};

// Takes the turns from first_turn to last_turn of the method in bounds/lagrangian.py. The first ones
// try starts[turn, row]. It lowers dual[diagram], and raises primal[diagram] with its x[diagram].
// lowest[column] is the value of a layer's first arc.
// vectors[diagram] (multipliers, slope, direction) and progress[diagram] carry on to the next launch.
TEAM_KERNEL(descend,
            (i64, first_turn)(i64, last_turn)(i64, start_count)(const double*, starts)
            (i64, steps)(i64, arcs)(i64, most_nodes)(const i32*, layers)(const i32*, head)(const i64*, shape)
            (const double*, lowest)
            (i64, columns)(i64, variables)(const double*, lower)(const double*, upper)(const i64*, place)
            (const double*, weight)(double, heaviest)(const double*, noise)(double, rounding)
            (i64, rows)(const i64*, row_first)(const i32*, row_column)(const double*, row_entry)
            (const i64*, column_first)(const i32*, column_row)(const double*, column_entry)
            (const double*, row_lower)(const double*, row_upper)(const double*, least)(const double*, most)
            (const bool*, is_free)(i64, whole_rows)(const i64*, whole_first)(const i32*, whole_column)
            (const i64*, whole_entry)(const i64*, whole_rhs)(i64, is_whole)(const double*, to_beat)
            (const double*, floor)(double*, vectors)(double*, progress)(double*, dual)(double*, primal)
            (double*, x)(bool*, goes_on)) {
  const int STALL_LIMIT = 4;  // turns without a better bound before the level is brought nearer
  const Oracle<descend_arguments> oracle(a, i, team);
  const Adder& add = oracle.add;
  double *multipliers = team.take<double>(3 * a.rows), *slope = multipliers + a.rows, *direction = slope + a.rows;
  double *const saved = a.progress + i * PROGRESS_FIELDS, at[PROGRESS_FIELDS] = {INF, INF, 0, 0, 0};
  double dual = a.dual[i], primal = a.primal[i];
  FOR_LANES(k, 3 * a.rows) multipliers[k] = a.first_turn ? a.vectors[3 * i * a.rows + k] : 0;
  if (a.first_turn) UNROLL for (int k = 0; k < PROGRESS_FIELDS; ++k) at[k] = saved[k];
  team.sync();

  i64 turn = a.first_turn;
  for (; turn < a.last_turn; ++turn) {
    const double known = larger(a.to_beat[i], primal), level = at[BEST] - at[DROP];
    const bool is_start = turn < a.start_count;
    if (dual == -INF || (a.is_whole ? dual < round_down(known) + 1 : dual <= known)) break;
    if (is_start) {
      FOR_LANES(r, a.rows) oracle.trial[r] = a.starts[turn * a.rows + r];
    } else {
      if (!is_finite(at[NOW]) || !(at[DROP] > 2e-5 * at[SIZE])) break;
      const auto square = [&](i64 r) { return direction[r] * direction[r]; };
      const double against = smaller(add(a.rows, [&](i64 r) { return slope[r] * direction[r]; }), 0.0);
      const double deflection = 1.5 * against / larger(add(a.rows, square), 1e-30);
      FOR_LANES(r, a.rows) direction[r] = slope[r] - deflection * direction[r];
      const double step = (at[NOW] - level) / larger(add(a.rows, square), 1e-12);
      FOR_LANES(r, a.rows) oracle.trial[r] = smaller(larger(multipliers[r] + step * direction[r], a.least[r]), a.most[r]);
    }
    bool meets_rows;
    const double bound = oracle.evaluate(meets_rows);
    if (meets_rows) primal = consider(i, team, add, a, oracle.point, primal);
    if (!is_start || bound < at[BEST]) {
      FOR_LANES(r, a.rows) multipliers[r] = oracle.trial[r], slope[r] = oracle.slope[r];
      at[NOW] = bound;
      if (is_start) at[SIZE] = magnitude(bound) + a.heaviest, at[DROP] = 0.05 * at[SIZE];
    }
    if (!is_start) {
      at[STALLED] = bound < level + 0.9 * at[DROP] ? 0 : at[STALLED] + 1;
      if (at[STALLED] >= STALL_LIMIT) at[DROP] *= 0.5, at[STALLED] = 0;
      else if (bound < level + 0.3 * at[DROP]) at[DROP] *= 1.5;
    }
    if (bound < at[BEST]) at[BEST] = bound;
    dual = at[BEST] <= a.floor[i] && at[BEST] < INF ? -INF : smaller(dual, at[BEST]);
    team.sync();
  }
  FOR_LANES(k, 3 * a.rows) a.vectors[3 * i * a.rows + k] = multipliers[k];
  if (!team.is_first()) return;
  UNROLL for (int k = 0; k < PROGRESS_FIELDS; ++k) saved[k] = at[k];
  a.dual[i] = dual, a.primal[i] = primal, a.goes_on[i] = turn == a.last_turn;
}
