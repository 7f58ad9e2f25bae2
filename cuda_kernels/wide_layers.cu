// `Backend.unite` without a sort, and without the host's knowing any size.
//
// Diagram d has the candidates first[d] * fan to first[d + 1] * fan, and any after the last are
// spare. Equal states meet in a hash table. Whichever of them gets there first is their `owner` and
// holds what they have in common, of which nothing depends on who that is.
//
// There are four phases. A diagram has `slices` teams, which share its candidates in all but RANK.
// Unlike those of other kernels they update the same places, so with several slices each phase needs
// a launch of its own, and the host must run them on one thread. With several diagrams PLACE needs one.
#define TEAM_BOUNDS __launch_bounds__(1024)
#include "ranking.cuh"

enum { CLEAR, GROUP, RANK, PLACE };
enum { NODES, MERGED_VALUE, SUMMARY_FIELDS };

template <class A> struct WideLayer {
  static constexpr int RUN = 8;  // candidates that a lane numbers between two barriers
  const A& a;
  const Team& team;
  const i64 d, from;
  const int count, words;
  const i64 own_lane, own_lanes, any_lane, all_lanes;  // among those of the diagram, and of the launch
  i64 *summary, *best, *best_exact, *rank;             // all but the first are [candidate of d]
  i32 *table, *owner, *leader, *origin, *node;

  METHOD WideLayer(const A& a, i64 i, const Team& team)
      : a(a), team(team), d(i / a.slices), from(a.first[d] * a.fan), count((int)(a.first[d + 1] * a.fan - from)),
        words((int)a.words), own_lane(i % a.slices * team.size() + team.lane()), own_lanes(a.slices * team.size()),
        any_lane(i * team.size() + team.lane()), all_lanes(a.diagrams * own_lanes), summary(a.scratch) {
    const i64 all = a.candidates;
    i64* const keys = summary + SUMMARY_FIELDS * a.diagrams;
    i32* const numbers = (i32*)(keys + 3 * all);
    best = keys + from, best_exact = best + all, rank = best_exact + all;
    owner = numbers + from, leader = owner + all, origin = leader + all, node = origin + all;
    table = numbers + 4 * all + 2 * from;
  }

  METHOD const u64* state(i64 c) const { return a.states + (from + c) * words; }
  METHOD i64 exact(i64 c) const { return as_key(a.exact_value[from + c] + 0.0); }  // -0 is 0
  METHOD bool leads(i64 c) const { return owner[c] >= 0 && leader[owner[c]] == c; }

  METHOD void clear() const {
    for (i64 c = own_lane; c < count; c += own_lanes)
      table[2 * c] = table[2 * c + 1] = -1, best[c] = best_exact[c] = DEAD, leader[c] = origin[c] = count;
    if (a.merges)  // any node may be a merged one
      for (i64 v = any_lane; v < a.room; v += all_lanes)
        for (int w = 0; w < words; ++w) a.new_states[v * words + w] = w < a.bit_words ? 0 : (u64)DEAD;
  }

  METHOD void group() const {
    for (i64 c = own_lane; c < count; c += own_lanes) {
      const double value = a.value[from + c];
      owner[c] = -1;
      if (value == -INF) continue;
      i64 place = (i64)((quick_hash(state(c), words) >> 32) * count >> 31);
      int other;
      while ((other = team.claim(table[place], (i32)c)) >= 0 && !same_state(state(other), state(c), words))
        place = place + 1 < 2LL * count ? place + 1 : 0;
      const int own = owner[c] = other < 0 ? (int)c : other;
      team.lower(leader[own], (i32)c), team.raise(best[own], as_key(value + 0.0)), team.raise(best_exact[own], exact(c));
    }
  }

  // Takes the group with the best exact path out of the ranking. Returns whether it was in it.
  METHOD bool spare_best_exact(i64 most) const {
    if ((most = team.max(most)) <= as_key(-INF)) return false;
    int safe = count;
    FOR_INT_LANES(c, count) if (exact(c) == most && owner[c] >= 0) safe = smaller(safe, leader[owner[c]]);
    safe = team.min(safe);
    const bool was_ranked = rank[safe] != DEAD;
    team.sync();
    if (team.is_first()) rank[safe] = DEAD, node[safe] = 1;
    team.sync();
    return was_ranked;
  }

  // node[leader] becomes its number within the diagram, or -1 past the width. Until then it says
  // whether the group stays whatever its rank.
  METHOD void number_leaders() const {
    int ranked = 0;
    i64 most_exact = DEAD;
    FOR_INT_LANES(c, count) {
      const bool is_exempt = leads(c) && a.exempts && a.exempt[from + c], is_ranked = leads(c) && !is_exempt;
      rank[c] = is_ranked ? best[owner[c]] : DEAD, node[c] = is_exempt, ranked += is_ranked;
      if (owner[c] < 0 || exact(c) != best_exact[owner[c]]) continue;
      team.lower(origin[owner[c]], c);
      most_exact = larger(most_exact, exact(c));
    }
    team.sync();
    const bool is_narrowed = team.sum(ranked) > a.width, merges = is_narrowed && a.merges;
    Cut cut;
    if (is_narrowed) {
      const int keep = (int)a.width - merges - (merges && a.width > 1 && spare_best_exact(most_exact));
      cut = best_values(team, rank, count, keep);
    }
    team.sync();

    const i64 TIE = 1LL << 32;
    const auto share = [&](int c) { return node[c] || rank[c] > cut.edge ? 1 : rank[c] == cut.edge && rank[c] != DEAD ? TIE : 0; };
    const auto kept = [&](i64 shares) { return (int)shares + smaller((int)(shares >> 32), cut.ties); };
    i64 passed = 0, merged_value = DEAD;
    FOR_INT_ROUNDS(run, (count + RUN - 1) / RUN) {
      const int begin = run * RUN, end = smaller(begin + RUN, count);
      i64 shares = 0, total;
      for (int c = begin; c < end; ++c) shares += share(c);
      i64 before = passed + team.before(shares, total);
      passed += total;
      for (int c = begin; c < end; ++c) {
        const int number = kept(before);
        node[c] = kept(before += share(c)) > number ? number : -1;
        if (node[c] < 0) merged_value = larger(merged_value, rank[c]);
      }
    }
    merged_value = team.max(merged_value);
    if (!team.is_first()) return;
    summary[SUMMARY_FIELDS * d + NODES] = kept(passed) + merges, summary[SUMMARY_FIELDS * d + MERGED_VALUE] = merged_value;
    a.narrowed[d] = is_narrowed;
  }

  METHOD void write_node(i64 v, double value, double exact_value, i64 source, bool is_merged) const {
    a.new_value[v] = value, a.new_exact_value[v] = exact_value, a.source[v] = (i32)source;
    a.diagram[v] = (i32)(value == -INF ? 0 : d), a.merged[v] = is_merged;
  }

  METHOD void place() const {
    i64 start = 0, total = 0;
    FOR_LANES(e, a.diagrams) total += summary[SUMMARY_FIELDS * e + NODES], start += e < d ? summary[SUMMARY_FIELDS * e + NODES] : 0;
    start = team.sum(start), total = team.sum(total);
    const i64 end = start + summary[SUMMARY_FIELDS * d + NODES], merged = a.narrowed[d] && a.merges ? end - 1 : -1;
    if (!any_lane) a.new_first[0] = 0;
    if (!own_lane) a.new_first[d + 1] = end;
    if (!own_lane && merged >= 0) write_node(merged, from_key(summary[SUMMARY_FIELDS * d + MERGED_VALUE]), -INF, -1, true);
    for (i64 c = own_lane; c < count; c += own_lanes) {
      const int own = owner[c], number = own < 0 ? -1 : node[leader[own]];
      const i64 v = a.target[from + c] = (i32)(own < 0 ? -1 : number < 0 ? merged : start + number);
      if (v < 0 || !leads(c)) continue;
      if (v == merged) {
        merge_into(team, a.new_states + v * words, state(c), (int)a.bit_words, words);
      } else {
        copy_state(a.new_states + v * words, state(c), words);
        write_node(v, from_key(best[own]), from_key(best_exact[own]), from + origin[own], false);
      }
    }
    for (i64 c = a.first[a.diagrams] * a.fan + any_lane; c < a.candidates; c += all_lanes) a.target[c] = -1;
    for (i64 v = total + any_lane; v < a.room; v += all_lanes) write_node(v, -INF, -INF, -1, false);
    for (i64 w = total * words + any_lane; w < a.room * words; w += all_lanes) a.new_states[w] = 0;
  }
};

// The new layer has `room` nodes, of which those from new_first[diagrams] on are spare.
// `scratch` has two words for each diagram and six for each candidate.
TEAM_KERNEL(unite_layer,
            (i64, first_phase)(i64, last_phase)(i64, diagrams)(i64, slices)(i64, candidates)(i64, room)
            (const u64*, states)(const double*, value)(const double*, exact_value)(const i64*, first)(i64, fan)
            (i64, words)(i64, bit_words)(i64, width)(i64, merges)(i64, exempts)(const bool*, exempt)
            (i64*, scratch)(u64*, new_states)(double*, new_value)(double*, new_exact_value)(i32*, source)
            (i32*, target)(i32*, diagram)(bool*, merged)(i64*, new_first)(bool*, narrowed)) {
  const WideLayer<unite_layer_arguments> layer(a, i, team);
  for (i64 phase = a.first_phase; phase <= a.last_phase; ++phase) {
    if (phase == CLEAR) layer.clear();
    else if (phase == GROUP) layer.group();
    else if (phase == RANK) layer.number_leaders();
    else layer.place();
    team.sync();
  }
}
