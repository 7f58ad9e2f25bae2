// Whole diagrams of the formulation for rows in a fixed order: see fused.cuh and rows.cuh.
#include "fused.cuh"
#include "rows.cuh"

// WORDS is the length of a state, or 0 for any.
template <int WORDS, class A> struct OpenRows {
  static constexpr int FAN = 0;
  const A& a;
  const i64 i;
  const int state_words;
  RowLayer layer = {};
  double weight = 0, rest = 0;

  METHOD int words() const { return WORDS ? WORDS : state_words; }
  METHOD int bit_words() const { return (int)smaller((u32)a.bit_words, (u32)words()); }
  METHOD int held_words() const { return words(); }
  METHOD void mend(Team&, u64*) const {}
  template <class C> METHOD void begin_children(Team&, const C&) const {}

  METHOD bool root(Team& team, u64* state) const {
    const i64 n = a.variables;
    bool is_broken = false;
    FOR_LANES(r, a.rows) is_broken |= (a.room[i * a.rows + r] = row_room(a, i, r)) < 0;
    FOR_INT_LANES(w, words()) state[w] = w < bit_words() ? ~0ULL : 0;
    double most = 0;
    for (i64 step = n - 1; step >= 0 && team.is_first(); --step) {
      const i64 j = a.order[step];
      a.rest[i * n + step] = most;
      most += larger(a.weight[j] * a.low[i * n + j], a.weight[j] * a.high[i * n + j]);
    }
    team.sync();
    return !team.any(is_broken);
  }

  METHOD int choose(Team&, const u64*, int, i64 step) {
    const i64 j = a.order[step], at = i * a.variables;
    layer = {a.least[j], a.low[at + j], a.high[at + j], a.first_mask + a.first_item[step], a.masks,
             a.terms + 4 * a.first_term[step], a.terms + 4 * a.first_term[step + 1], a.room + i * a.rows};
    weight = a.weight[j], rest = a.rest[at + step];
    return (int)j;
  }

  METHOD bool allows(const u64*, int k) const { return layer.least <= layer.low + k && layer.low + k <= layer.most; }
  METHOD double child(const u64* parent, int k, u64* state) const {
    return layer.child(parent, k, state, words()) ? weight * (layer.low + k) : -INF;
  }
  METHOD bool is_pruned(const u64*, int, const u64*, double reached, double cutoff) const {
    return reached + rest <= cutoff;
  }
};

template <int WORDS, class A> DEVICE void compile_as(i64 i, Team& team, const A& a) {
  compile_diagram(i, team, OpenRows<WORDS, A>{a, i, (int)a.words}, a);
}

// It also fills room[diagram, row], and rest[diagram, step]: the most that later steps can gain.
TEAM_KERNEL(compile_rows,
            (i64, variables)(i64, width)(i64, merges)(i64, capacity)(i64, keeps_arcs)(const i64*, low)
            (const i64*, high)(const double*, cutoff)(const i64*, least)(const i64*, fan)(const i64*, first_arc)
            (i32*, variable)(i32*, nodes)(bool*, narrowed)(i32*, source)(i32*, target)(double*, longest)
            (double*, exact)(i64*, x)
            (const i64*, order)(i64, words)(i64, bit_words)(const i64*, first_item)(const i64*, first_mask)
            (const u64*, masks)(const i64*, first_term)(const i64*, terms)(i64, rows)(const i64*, first_entry)
            (const i64*, column)(const i64*, entry)(const i64*, rhs)(const double*, weight)(i64*, room)
            (double*, rest)) {
  const i64 words = a.words;
  switch (CASE(words, 0, 5)) {
    case 1: return compile_as<1>(i, team, a);
    case 2: return compile_as<2>(i, team, a);
    case 3: return compile_as<3>(i, team, a);
    case 4: return compile_as<4>(i, team, a);
    default: return compile_as<0>(i, team, a);
  }
}
