// The conflict graph formulation of conflicts.cuh, a layer at a time.
#define TEAM_BOUNDS __launch_bounds__(1024)
#include "conflicts.cuh"
#include "team.cuh"

// A thread owns a diagram's root, which arrives with the fixings alone. value[diagram] becomes 0,
// or -INF if nothing is left.
KERNEL(conflict_roots,
       (i64, half)(i64, rows)(const u64*, kills)(const i64*, first_entry)(const i64*, word)
       (const u64*, mask)(const i64*, size)(const u64*, unplaced)(u64*, states)(double*, value)) {
  u64* state = states + i * (2 * half + rows);
  const bool holds = settle_root(state, unplaced + i * half, kills, {first_entry, word, mask, size, half}, rows);
  value[i] = holds ? 0 : -INF;
  for (i64 w = 0; w < 2 * half + rows && !holds; ++w) state[w] = 0;
}

// Counts over every `stride`-th four of some nodes, from `start`, in how many each of a word's variables
// is free: 64 counters, with one bit of each per plane. Returns the variables that can be 1 in any.
DEVICE u64 count_free(const u64* state, i64 words, i64 half, i64 nodes, i64 start, i64 stride, u64* plane, int planes) {
  u64 seen = 0;
  for (int p = 0; p < planes + 2; ++p) plane[p & 31] = 0;
  for (i64 v = 4 * start; v < nodes; v += 4 * stride) {
    u64 both[4];
    UNROLL for (int k = 0; k < 4; ++k) {
      const u64 one = v + k < nodes ? state[(v + k) * words] : 0;
      both[k] = one ? one & state[(v + k) * words + half] : 0;
      seen |= one;
    }
    u64 twos[2];
    UNROLL for (int k = 0; k < 2; ++k) {
      const u64 odd = both[2 * k] ^ both[2 * k + 1];
      twos[k] = (both[2 * k] & both[2 * k + 1]) | (odd & plane[0]);
      plane[0] ^= odd;
    }
    u64 carry = (twos[0] & twos[1]) | ((twos[0] ^ twos[1]) & plane[1]);
    plane[1] ^= twos[0] ^ twos[1];
    for (int p = 2; p < planes; ++p) {
      const u64 over = plane[p] & carry;
      plane[p] ^= carry;
      carry = over;
    }
  }
  return seen;
}

// Adds up the counters of a team's lanes, and leaves the sums in the first `planes` planes of each.
DEVICE void add_counters(const Team& team, u64* plane, int own_planes, int planes, i32* sums, u64* shared_planes) {
  team.sync();
  FOR_INT_LANES(b, 64) sums[b] = 0;
  FOR_INT_LANES(p, planes) shared_planes[p] = 0;
  team.sync();
  for (int k = 0; k < 64; ++k) {
    const int b = (k + team.lane()) % 64;  // so that the lanes of a warp add to different sums
    int count = 0;
    for (int p = 0; p < own_planes; ++p) count |= (int)(plane[p] >> b & 1) << p;
    if (count) team.add(sums[b], count);
  }
  team.sync();
  FOR_INT_LANES(b, 64)
    for (u64 left = sums[b]; left; left &= left - 1) team.set_bits(shared_planes[lowest_bit(left)], bit(b));
  team.sync();
  for (int p = 0; p < planes; ++p) plane[p] = shared_planes[p];
}

DEVICE int bit_length(i64 number) {
  int length = 1;
  while (number >> length) ++length;
  return length;
}

// A team owns a diagram. It picks the variable with the smallest sum of domain sizes over the
// layer (the lowest on a tie, -1 if none is left), and takes it out of unplaced[diagram, word].
// An `idle` variable, whose 0 has no effect, is dropped without a layer once no node lets it be 1.
// A `given` variable other than -1 is taken without a look at the layer.
TEAM_KERNEL(choose_variables,
            (const u64*, states)(i64, words)(i64, half)(const i64*, first)(const u64*, idle)
            (i64, given)(u64*, unplaced)(i64*, variable)) {
  i32* const sums = team.take<i32>(64);
  u64 *const shared_planes = team.take<u64>(32), *const unplaced = a.unplaced + i * a.half;
  const i64 nodes = a.first[i + 1] - a.first[i];
  const int planes = bit_length(nodes), own_planes = smaller(planes, bit_length(nodes / team.size() + 4));
  i64 best = a.given, fewest = nodes + 1;
  for (i64 w = 0; w < a.half && a.given < 0; ++w) {
    u64 open = nodes ? unplaced[w] : 0, plane[32];
    if (!open) continue;
    const u64* state = a.states + a.first[i] * a.words + w;
    const u64 seen = count_free(state, a.words, a.half, nodes, team.lane(), team.size(), plane, own_planes);
    if (!team.ALONE) add_counters(team, plane, own_planes, planes, sums, shared_planes);
    open &= team.reduce(seen, [](u64 x, u64 y) { return x | y; }) | ~a.idle[w];
    if (team.is_first()) unplaced[w] = open;
    if (!open) continue;
    i64 count = 0;
    for (int p = planes - 1; p >= 0; --p) {
      if (open & ~plane[p]) open &= ~plane[p];
      else count += 1LL << p;
    }
    if (count < fewest) fewest = count, best = 64 * w + lowest_bit(open);
  }
  if (!team.is_first()) return;
  a.variable[i] = best;
  if (best >= 0) unplaced[best >> 6] &= ~bit(best);
}

// A thread owns a node and writes its two candidates; a dead one has gain -INF and any state.
// A variable's entries in the generic rows are first_use[j]:first_use[j + 1], with a negative
// `use` for its literal 0. Those rows are propagated, and if `clamps` the others are clamped.
// If `bounds`, rest is the most that the domains can still add.
KERNEL(expand_conflicts,
       (const u64*, states)(const i32*, diagram)(const i64*, variable)(const u64*, unplaced)
       (i64, half)(i64, rows)(const u64*, kills)(const i64*, first_entry)(const i64*, word)
       (const u64*, mask)(const i64*, size)(const i64*, first_use)(const i64*, use_row)
       (const i64*, use)(const double*, weight)(i64, clamps)(i64, bounds)(u64*, new_states)
       (double*, gain)(double*, rest)) {
  const LiteralRows generic = {first_entry, word, mask, size, half};
  const i64 words = 2 * half + rows, j = variable[diagram[i]];
  const u64 *parent = states + i * words, *open = unplaced + diagram[i] * half;
  for (int value = 0; value < 2; ++value) {
    const i64 c = 2 * i + value, l = value ? j : 64 * half + j;
    u64* state = new_states + c * words;
    gain[c] = -INF;
    if (bounds) rest[c] = 0;
    if (j < 0) {
      if (value) continue;
      for (i64 w = 0; w < words; ++w) state[w] = 0;
      gain[c] = 0;
      continue;
    }
    if (!has_bit(parent, l)) continue;
    const u64* killed = kills + l * 2 * half;
    u64 empty = 0;
    for (i64 w = 0; w < half; ++w) {
      const u64 ones = state[w] = parent[w] & ~killed[w] & open[w];
      const u64 zeros = state[half + w] = parent[half + w] & ~killed[half + w] & open[w];
      empty |= open[w] & ~(ones | zeros);
    }
    bool holds = !empty;
    if (rows && holds) {
      for (i64 w = 2 * half; w < words; ++w) state[w] = parent[w];
      const bool had_choice = has_bit(parent, generic.negated(l));
      for (i64 e = first_use[j]; e < first_use[j + 1]; ++e)
        state[2 * half + use_row[e]] -= (u64)larger(value ? use[e] : -use[e], 0LL);
      for (i64 e = first_use[j]; e < first_use[j + 1] && holds; ++e)
        if (had_choice || (use[e] > 0) == value) holds = generic.propagate(state, use_row[e]);
      u64 lost = 0;
      for (i64 w = 0; w < half; ++w)
        lost |= open[w] & ((parent[w] ^ state[w]) | (parent[half + w] ^ state[half + w]));
      if (lost && holds && clamps)
        for (i64 r = 0; r < rows; ++r) generic.clamp(state, r);
    }
    if (!holds) continue;
    gain[c] = value ? weight[j] : 0;
    if (!bounds) continue;
    double most = 0;
    for (i64 w = 0; w < half; ++w)
      for (u64 ones = state[w]; ones; ones &= ones - 1) {
        const int b = lowest_bit(ones);
        const double worth = weight[64 * w + b];
        most += state[half + w] >> b & 1 ? larger(worth, 0.0) : worth;
      }
    rest[c] = most;
  }
}
