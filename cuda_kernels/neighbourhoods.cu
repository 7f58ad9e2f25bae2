// Restricted diagrams over parts of a solution.
#include "team.cuh"

#define DEAD 0x7fffffff

// A team owns a part, whose layers are first_layer[part]:first_layer[part + 1]. A layer's arcs are
// first_arc[layer]:first_arc[layer + 1]; the first keeps the incumbent's option. An arc adds its
// change[arc, row] to the state, its `mark` to the state's hash, and its `loss`, which is never
// negative. A node dies if its loss passes the part's `allowance`.
//
// sides[part] holds, for each row, the least and the most that the state may end with, its price,
// and the priced side. outlook[layer] holds the least and the most state that can still end there,
// the change that later layers are expected to make, and how cheaply they can make another.
// A node's rank is its loss plus an estimate of the loss to come, which is exact in the last layer.
// Nodes with one hash are united, and the `width` best stay. The incumbent's path is always node 0.
//
// path[layer] gets the arcs of the best other path, or of the incumbent's if none is left.
// work[part] gets the entries of states that were ranked or copied, and the candidates.
// Scratch: see `take` below; `most_arcs` and `most_layers` are the largest of any layer and part.
TEAM_KERNEL(solve_parts,
            (i64, rows)(i64, width)(i64, most_arcs)(i64, most_layers)(const i32*, first_layer)(const i32*, first_arc)
            (const double*, change)(const u64*, mark)(const double*, loss)(const double*, allowance)
            (const double*, sides)(const double*, outlook)(i32*, path)(i64*, work)) {
  const i32 rows = a.rows, width = a.width, top = a.first_layer[i], layers = a.first_layer[i + 1] - top;
  double *state = team.take<double>(rows * width), *next_state = team.take<double>(rows * width);
  double *loss = team.take<double>(width), *next_loss = team.take<double>(width);
  u64 *hash = team.take<u64>(width), *next_hash = team.take<u64>(width);
  double *shared = team.take<double>(width), *rank = team.take<double>(width);
  u64* table = team.take<u64>(2 * a.most_arcs * width);
  i32* key = team.take<i32>(a.most_arcs * width);
  i32* origin = team.take<i32>(a.most_layers * width);  // [layer, node]: its arc << 16 | its parent
  const double *sides = a.sides + 4 * i * rows, allowance = a.allowance[i];
  i32 nodes = 1, other = 0;
  i64 entries = 0, candidates = 0;
  FOR_LANES(r, rows) state[r * width] = 0;
  if (team.is_first()) loss[0] = 0, hash[0] = 0;
  team.sync();

  for (i32 layer = 0; layer < layers; ++layer) {
    const i32 first = a.first_arc[top + layer], arcs = a.first_arc[top + layer + 1] - first, count = arcs * nodes;
    const double *change = a.change + (i64)first * rows, *outlook = a.outlook + 4LL * (top + layer) * rows;
    const auto is_touched = [&](i32 r) {
      bool found = false;
      for (i32 arc = 1; arc < arcs; ++arc) found |= change[arc * rows + r] != 0;
      return found;
    };
    // The later layers steer the row to `end` at a quadratic cost, and what it leaves unused is priced.
    const auto add_row = [&](double* __restrict__ sum, i32 r, double change) {
      const double lower = sides[r], upper = sides[rows + r], price = sides[2 * rows + r], side = sides[3 * rows + r];
      const double least = outlook[r], most = outlook[rows + r], drift = outlook[2 * rows + r];
      const double pull = price * outlook[3 * rows + r], stiffness = 0.5 / outlook[3 * rows + r];
      const double* __restrict__ own = state + r * width;
      FOR_LANES(v, nodes) {
        const double now = own[v] + change, expected = now + drift;
        const double end = smaller(larger(expected + pull, lower), upper), gap = end - expected;
        const double wall = larger(least - now, now - most) > 0 ? INF : 0.0;
        sum[v] += price * (side - end) + stiffness * gap * gap + wall;
      }
      entries += nodes;
    };

    FOR_LANES(v, nodes) shared[v] = 0;
    for (i32 r = 0; r < rows; ++r)
      if (!is_touched(r)) add_row(shared, r, 0);
    FOR_LANES(s, 2 * count) table[s] = ~0ULL;
    team.sync();
    const auto slot = [&](u64 hash) { return (hash >> 32) * (u64)(2 * count) >> 32; };
    for (i32 arc = 0; arc < arcs; ++arc) {
      const double more = a.loss[first + arc];
      const u64 mark = a.mark[first + arc];
      FOR_LANES(v, nodes) rank[v] = shared[v] + (loss[v] + more > allowance ? INF : loss[v] + more);
      for (i32 r = 0; r < rows; ++r)
        if (is_touched(r)) add_row(rank, r, change[arc * rows + r]);
      FOR_LANES(v, nodes) {
        const i32 own = rank[v] < INF ? (i32)(as_word(rank[v]) >> 32) & DEAD : DEAD;
        key[arc * nodes + v] = own;
        team.lower(table[slot(hash[v] + mark)], (u64)own << 32 | arc << 16 | v);
      }
    }
    team.sync();
    i32 least = DEAD, most = 0, alive = 0;
    for (i32 arc = 0; arc < arcs; ++arc)
      FOR_LANES(v, nodes) {
        const u64 own = hash[v] + a.mark[first + arc];
        const i32 winner = (i32)table[slot(own)];
        const bool is_double = (winner != (arc << 16 | v)) & (hash[winner & 0xffff] + a.mark[first + (winner >> 16)] == own);
        key[arc * nodes + v] |= is_double ? DEAD : 0;
      }
    team.sync();
    if (team.is_first()) key[0] = DEAD;
    team.sync();
    FOR_LANES(k, count) {
      const i32 is_alive = key[k] != DEAD;
      least = smaller(least, key[k]), most = larger(most, key[k] * is_alive), alive += is_alive;
    }
    least = team.min(least), most = team.max(most), alive = team.sum(alive);
    // Bisect for a threshold that nearly fills the width. What passes the width even so is cut off.
    for (i32 low = least; alive >= width && low < most;) {
      const i32 middle = low + (most - low) / 2;
      i32 below = 0;
      FOR_LANES(k, count) below += key[k] <= middle;
      below = team.sum(below);
      if (below < width - width / 8 - 1) low = middle + 1;
      else most = middle, alive = below;
    }
    const i32 room = layer + 1 < layers ? width : 2, threshold = layer + 1 < layers ? most : smaller(least, DEAD - 1);
    i32 *from = origin + layer * width, kept = 1;
    if (team.is_first()) from[0] = 0;
    for (i32 pass = alive < width || room < width; pass < 2; ++pass)  // with ties at the threshold, those come last
      for (i32 arc = 0; arc < arcs; ++arc)
        FOR_ROUNDS(v, nodes) {
          const i32 own = v < nodes ? key[arc * nodes + v] : DEAD;
          const i32 stays = !pass ? own < threshold : alive < width || room < width ? own <= threshold : own == threshold;
          i32 total;
          const i32 at = kept + team.before(stays, total);
          if (at < room && (stays || team.size() == 1)) from[at] = arc << 16 | v;
          kept += total;
        }
    nodes = smaller(kept, room), other = nodes - 1;
    team.sync();
    FOR_LANES(v, nodes) {
      next_loss[v] = loss[from[v] & 0xffff] + a.loss[first + (from[v] >> 16)];
      next_hash[v] = hash[from[v] & 0xffff] + a.mark[first + (from[v] >> 16)];
    }
    for (i32 r = 0; r < rows; ++r)
      FOR_LANES(v, nodes) next_state[r * width + v] = state[r * width + (from[v] & 0xffff)] + change[(from[v] >> 16) * rows + r];
    const auto swap = [](auto& x, auto& y) { const auto was = x; x = y, y = was; };
    swap(state, next_state), swap(loss, next_loss), swap(hash, next_hash);
    entries += rows * nodes, candidates += count;
    team.sync();
  }
  if (!team.is_first()) return;
  for (i32 layer = layers - 1; layer >= 0; --layer) {
    const i32 from = origin[layer * width + other];
    a.path[top + layer] = a.first_arc[top + layer] + (from >> 16), other = from & 0xffff;
  }
  a.work[2 * i] = entries, a.work[2 * i + 1] = candidates;
}
