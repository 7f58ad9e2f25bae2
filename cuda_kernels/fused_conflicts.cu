// Whole diagrams of the conflict graph formulation: see fused.cuh and conflicts.cuh.
//
// Two things differ from the states of conflicts.cuh, and neither changes the diagram. Where nothing
// rules out a 0, all states of a layer have the same zeros, which are then SHARED and held once.
// And after the slacks a state holds what each row's possible literals add up to, so that a child
// pays for the literals that it loses and not for the rows' lengths.
// A segment is a row's literals in one word; word w has first_segment[w]:first_segment[w + 1]. Its
// planes are first_plane[s]:first_plane[s + 1]: all its literals, then for each bit from the lowest
// those whose size has it. So a word's sizes are added and compared without a branch per literal.
#define TEAM_BOUNDS __launch_bounds__(256, 2)  // 128 registers
#include "conflicts.cuh"
#include "fused.cuh"

// A HALF above 0 is the words per set, and says that there are no generic rows.
template <int HALF, bool SHARED, class A> struct Conflicts {
  static constexpr int FAN = 2;
  const A& a;
  const i64 i;
  const int given_half, given_rows;
  u64 *first_state, *open, *seen;  // the root as conflicts.cuh has it, and sets of variables
  i32* counts;                     // [32 variables, 16]: two counters in each
  int j = 0;
  bool is_root = true, are_ones_begun = false;

  METHOD Conflicts(const A& a, i64 i, Team& team)
      : a(a), i(i), given_half((int)a.half), given_rows((int)a.rows),
        first_state(team.take<u64>(2 * half() + rows())), open(team.take<u64>(half())),
        seen(team.take<u64>(half())), counts(team.take<i32>(32 * half())) {}

  METHOD int half() const { return HALF ? HALF : given_half; }
  METHOD int rows() const { return HALF ? 0 : given_rows; }
  METHOD int bit_words() const { return SHARED ? half() : 2 * half(); }
  METHOD int words() const { return bit_words() + rows(); }
  METHOD int held_words() const { return words() + rows(); }
  METHOD const u64* zeros(const u64* state) const { return (SHARED ? first_state : state) + half(); }
  METHOD u64 opposite(const u64* state, int w) const { return w < half() ? zeros(state)[w] : state[w - half()]; }

  // The sizes of those of a segment's literals that are among `literals`, added up.
  METHOD i64 total(int s, u64 literals) const {
    const int first = a.first_plane[s];
    i64 sum = 0;
    if (literals & a.planes[first])
      for (int p = a.first_plane[s + 1] - 1; p > first; --p) sum += sum + count_bits(literals & a.planes[p]);
    return sum;
  }

  METHOD u64 larger_than(int s, i64 room) const {
    u64 found = 0;
    for (int p = a.first_plane[s] + 1, end = a.first_plane[s + 1]; p < end; ++p, room >>= 1)
      found = room & 1 ? found & a.planes[p] : found | a.planes[p];
    return room ? 0 : found;
  }

  METHOD void mend(Team& team, u64* state) const {
    if (!rows()) return;
    i64* possible = (i64*)state + words();
    FOR_INT_LANES(r, rows()) possible[r] = 0;
    team.sync();
    FOR_INT_LANES(s, a.first_segment[bit_words()]) team.add(possible[a.segment_row[s]], total(s, state[a.segment_word[s]]));
    team.sync();
  }

  METHOD bool root(Team& team, u64* state) {
    FOR_INT_LANES(w, half()) first_state[w] = first_state[half() + w] = open[w] = 0;
    FOR_INT_LANES(r, rows()) first_state[2 * half() + r] = (u64)a.capacities[r];
    team.sync();
    FOR_INT_LANES(k, (int)a.variables) {
      const i64 low = a.low[i * a.variables + k], high = a.high[i * a.variables + k];
      const int w = k >> 6;
      team.set_bits(open[w], bit(k));
      team.set_bits(first_state[w], low <= 1 && high >= 1 ? bit(k) & a.consistent[w] : 0);
      team.set_bits(first_state[half() + w], low <= 0 && high >= 0 ? bit(k) & a.consistent[half() + w] : 0);
    }
    team.sync();
    const LiteralRows generic = {a.first_entry, a.word, a.mask, a.size, half()};
    if (!team.any(team.is_first() && settle_root(first_state, open, a.kills, generic, rows()))) return false;
    team.sync();
    FOR_INT_LANES(w, words()) state[w] = first_state[w < bit_words() ? w : w - bit_words() + 2 * half()];
    team.sync();
    mend(team, state);
    return true;
  }

  // For each variable, the nodes in which it is free. A task takes 32 variables and up to 255 nodes,
  // and counts in bytes, side by side.
  METHOD void count_free(Team& team, const u64* states, int nodes) const {
    FOR_INT_LANES(k, 32 * half()) counts[k] = 0;
    FOR_INT_LANES(w, half()) seen[w] = 0;
    team.sync();
    const int parts = 2 * half(), slices = larger(team.size() / parts, (nodes + 254) / 255);
    FOR_INT_LANES(task, parts * slices) {
      const int part = task % parts, w = part / 2, shift = part % 2 * 32;
      if (!(u32)(open[w] >> shift)) continue;
      u32 bytes[8] = {}, any = 0;
      for (int v = task / parts; v < nodes; v += slices) {
        const u64* state = states + v * (held_words() | 1);
        const u32 ones = (u32)(state[w] >> shift), both = SHARED ? ones : ones & (u32)(state[half() + w] >> shift);
        any |= ones;
        SIDE_BY_SIDE for (int b = 0; b < 8; ++b) bytes[b] += both >> b & 0x01010101;
      }
      if (!any) continue;
      team.set_bits(seen[w], (u64)any << shift);
      UNROLL for (int b = 0; b < 8; ++b) {
        team.add(counts[16 * part + b], (i32)(bytes[b] & 0x00ff00ff));
        team.add(counts[16 * part + 8 + b], (i32)(bytes[b] >> 8 & 0x00ff00ff));
      }
    }
    team.sync();
  }

  // As `choose_variables`.
  METHOD int least_free(Team& team, const u64* states, int nodes) const {
    count_free(team, states, nodes);
    FOR_INT_LANES(w, half()) open[w] &= seen[w] | ~a.idle[w];
    team.sync();
    const int none = 0x7fffffff, pieces = team.ALONE ? 1 : 16, length = 64 / pieces;  // of a word
    int best = none;
    FOR_INT_LANES(piece, pieces * half()) {
      const int w = piece / pieces;
      for (u64 left = open[w] & ~0ULL >> (64 - length) << (piece % pieces * length); left; left &= left - 1) {
        const int k = 64 * w + lowest_bit(left);
        const int count = counts[k / 32 * 16 + k % 16] >> (k & 16) & 0xffff;
        best = smaller(best, (SHARED && !has_bit(zeros(states), k) ? 0 : count << 16) | k);
      }
    }
    best = team.min(best);
    team.sync();
    return best == none ? -1 : best & 0xffff;
  }

  METHOD int choose(Team& team, const u64* states, int nodes, i64 step) {
    is_root = step == 0;
    j = a.is_ordered ? (int)a.order[step] : least_free(team, states, nodes);
    if (team.is_first() && j >= 0) open[j >> 6] &= ~bit(j);
    team.sync();
    return j;
  }

  METHOD bool allows(const u64* parent, int k) const { return has_bit(k ? parent : zeros(parent), j); }
  METHOD bool is_unchanged(const u64* parent, int k) const { return SHARED && !k && !has_bit(parent, j); }

  METHOD void lose(u64* state, int w, u64 literals) const {
    i64* possible = (i64*)state + words();
    const bool is_one = SHARED || w < half();
    for (literals &= a.in_rows[w]; literals; literals &= literals - 1) {
      const int k = 64 * (is_one ? w : w - half()) + lowest_bit(literals);
      ROLLED for (int e = (int)a.first_use[k], end = (int)a.first_use[k + 1]; e < end; ++e)
        if (SHARED || (a.use[e] > 0) == is_one) possible[a.use_row[e]] -= is_one ? a.use[e] : -a.use[e];
    }
  }

  // As `LiteralRows::propagate`. Every possible literal fits a row's slack on its own, so the row is
  // read only if its slack has shrunk or `is_forced` says that some row has a forced literal.
  METHOD bool propagate(u64* state, int r, bool has_shrunk, bool& is_forced) const {
    i64 *slack = (i64*)state + bit_words() + r, left = *slack;
    if (is_forced)
      ROLLED for (i64 e = a.first_entry[r]; e < a.first_entry[r + 1]; ++e)
        left -= a.size[e] * count_bits(state[a.word[e]] & a.mask[e] & ~opposite(state, (int)a.word[e]));
    if (left < 0) return false;
    if ((has_shrunk || left < *slack) && slack[rows()] > *slack)
      ROLLED for (i64 e = a.first_entry[r], end = a.first_entry[r + 1]; e < end && a.size[e] > left; ++e) {
        const int w = (int)a.word[e];
        const u64 gone = state[w] & opposite(state, w) & a.mask[e];
        if (!gone) continue;
        state[w] &= ~gone;
        lose(state, w, gone);
        is_forced |= !SHARED;
      }
    *slack = smaller(*slack, slack[rows()]);
    return true;
  }

  METHOD bool update_rows(const u64* parent, int k, u64* state) const {
    for (int w = bit_words(); w < held_words(); ++w) state[w] = parent[w];
    bool is_forced = false;
    for (int w = 0; w < bit_words(); ++w) {
      lose(state, w, parent[w] ^ state[w]);
      is_forced |= (state[w] & ~opposite(state, w) & a.in_rows[w]) != 0;
    }
    i64* slack = (i64*)state + bit_words();
    const bool had_choice = allows(parent, 1 - k);
    ROLLED for (i64 e = a.first_use[j], end = a.first_use[j + 1]; e < end; ++e) {
      const i64 used = larger(k ? a.use[e] : -a.use[e], 0LL);
      slack[a.use_row[e]] -= used;
      if ((had_choice || used) && !propagate(state, (int)a.use_row[e], used, is_forced)) return false;
    }
    u64 lost = 0;
    for (int w = 0; w < bit_words(); ++w) lost |= (parent[w] ^ state[w]) & open[w < half() ? w : w - half()];
    if (lost && a.clamps) clamp(state);
    return true;
  }

  // The few children with the value 1 lose many literals, and would keep their warps waiting. While no
  // row has a forced literal, each word's fate is its own, so the lanes share the words out.
  template <class C> METHOD void begin_children(Team& team, const C& compiler) {
    are_ones_begun = SHARED && rows() && a.clamps;
    for (int w = 0; w < half() && are_ones_begun; ++w) are_ones_begun = !(a.in_rows[w] & open[w] & ~zeros(first_state)[w]);
    if (!are_ones_begun) return;
    i32* const listed = compiler.leader;  // not yet in use
    int ones = 0;
    FOR_INT_ROUNDS(c, compiler.count) {
      int total;
      const int k = c < compiler.count ? compiler.origin[c] & 1 : 0, at = ones + team.before(k, total);
      ones += total;
      if (!k) continue;
      listed[at] = c;
      u64* state = compiler.child_state(c);
      copy_state(state, compiler.node_state(compiler.origin[c] >> 16), held_words());
      ROLLED for (int e = (int)a.first_use[j], end = (int)a.first_use[j + 1]; e < end; ++e)
        state[half() + a.use_row[e]] -= (u64)a.use[e];
    }
    team.sync();
    FOR_INT_LANES(task, ones * half()) {
      const int c = listed[task / half()], w = task % half(), first = a.first_segment[w], end = a.first_segment[w + 1];
      const u64* parent = compiler.node_state(compiler.origin[c] >> 16);
      u64 *state = compiler.child_state(c), gone = parent[w] & (a.kills[j * 2 * half() + w] | ~open[w]);
      for (int s = first; s < end && parent[w] != gone; ++s) {
        const int at = half() + a.segment_row[s];
        if (state[at] != parent[at]) gone |= parent[w] & larger_than(s, (i64)state[at]);
      }
      for (int s = first; s < end && gone; ++s) team.add(((i64*)state)[words() + a.segment_row[s]], -total(s, gone));
      state[w] &= ~gone;
    }
    team.sync();
  }

  METHOD void clamp(u64* state) const {
    i64* slack = (i64*)state + bit_words();
    for (int r = 0; r < rows(); ++r) slack[r] = smaller(slack[r], slack[rows() + r]);
  }

  METHOD double child(const u64* parent, int k, u64* state) const {
    if (is_unchanged(parent, k)) {
      copy_state(state, parent, held_words());
      return 0;
    }
    if (are_ones_begun) {
      if (!k) copy_state(state, parent, held_words()), state[j >> 6] &= ~bit(j), lose(state, j >> 6, bit(j));
      clamp(state);
      for (int w = 0; w < half(); ++w)
        if (open[w] & ~(state[w] | zeros(state)[w])) return -INF;
      return k ? a.weight[j] : 0;
    }
    const u64* killed = a.kills + (k ? j : 64 * half() + j) * 2 * half();
    u64 empty = 0;
    for (int w = 0; w < half(); ++w) {
      state[w] = parent[w] & ~killed[w] & open[w];
      if (!SHARED) state[half() + w] = parent[half() + w] & ~killed[half() + w] & open[w];
      empty |= open[w] & ~(state[w] | zeros(state)[w]);
    }
    if (empty || (rows() && !update_rows(parent, k, state))) return -INF;
    return k ? a.weight[j] : 0;
  }

  METHOD bool is_pruned(const u64* parent, int k, const u64* state, double reached, double cutoff) const {
    if (is_unchanged(parent, k) && !is_root) return false;  // its parent has passed this test
    double most = 0;
    for (int w = 0; w < half(); ++w)
      for (u64 ones = state[w]; ones; ones &= ones - 1) {
        const int b = lowest_bit(ones);
        const double worth = a.weight[64 * w + b];
        most += zeros(state)[w] >> b & 1 ? larger(worth, 0.0) : worth;
        if (!a.has_costs && reached + most > cutoff) return false;
      }
    return reached + most <= cutoff;
  }
};

template <int HALF, bool SHARED, class A> DEVICE void compile_as(i64 i, Team& team, const A& a) {
  Conflicts<HALF, SHARED, A> f(a, i, team);
  compile_diagram(i, team, f, a);
}

// `shape` is HALF, 0 for any other problem with shared zeros, or 5 for any at all. in_rows[word] is
// the literals of the generic rows, and `has_costs` says whether any weight is negative.
TEAM_KERNEL(compile_conflicts,
            (i64, variables)(i64, width)(i64, merges)(i64, capacity)(i64, keeps_arcs)(const i64*, low)
            (const i64*, high)(const double*, cutoff)(const i64*, least)(const i64*, fan)(const i64*, first_arc)
            (i32*, variable)(i32*, nodes)(bool*, narrowed)(i32*, source)(i32*, target)(double*, longest)
            (double*, exact)(i64*, x)
            (i64, shape)(i64, is_ordered)(const i64*, order)(i64, half)(i64, rows)(const u64*, kills)
            (const i64*, first_entry)(const i64*, word)(const u64*, mask)(const i64*, size)
            (const i64*, first_use)(const i64*, use_row)(const i64*, use)(const i64*, capacities)
            (const u64*, in_rows)(const u64*, consistent)(const u64*, idle)(const double*, weight)
            (i64, clamps)(i64, has_costs)(const i32*, first_segment)(const i32*, segment_word)
            (const i32*, segment_row)(const i32*, first_plane)(const u64*, planes)) {
  const i64 shape = a.shape;
  switch (CASE(shape, 0, 5)) {
    case 0: return compile_as<0, true>(i, team, a);
    case 1: return compile_as<1, true>(i, team, a);
    case 2: return compile_as<2, true>(i, team, a);
    case 3: return compile_as<3, true>(i, team, a);
    case 4: return compile_as<4, true>(i, team, a);
    default: return compile_as<0, false>(i, team, a);
  }
}
