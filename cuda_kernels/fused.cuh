// A team compiles a whole diagram of limited width, with its layer in scratch memory.
//
// The diagram is the one that layers.cu and `Backend.unite` build a layer at a time, except that
// the last layer is a single node. `Fused` in diagrams/fused.py describes the arguments. A
// formulation `f` has
//
//   words(), bit_words()   the words that tell states apart, and how many of them are sets
//   held_words()           those, and any that follow from them
//   FAN                    the number of values of every variable, or 0 if it varies
//   root(team, state)      false if the diagram is seen to be infeasible
//   choose(team, ...)      the step's variable, or -1 if all that are left are 0
//   allows(parent, k)      a quick test of the variable's k-th value
//   begin_children(team, compiler)  any work on the listed children that is better shared by lanes
//   child(parent, k, state)  its gain, or -INF
//   is_pruned(...)         whether the child cannot pass the cutoff
//   mend(team, state)      fills the words past words() of a merged state
//
// Each of those that takes the team is entered after a sync, and syncs after what it writes.
#ifndef DDGPU_FUSED_CUH
#define DDGPU_FUSED_CUH
#include "ranking.cuh"

struct Nodes {
  u64* states;
  i64 *value, *exact;  // the longest path, and the longest through no merged node

  METHOD Nodes(Team& team, int count, int stride)
      : states(team.take<u64>(count * stride)), value(team.take<i64>(count)), exact(team.take<i64>(count)) {}
};

// The group with the best exact path, which stays whatever its value.
struct Spared {
  int group = -1;
  i64 value = DEAD;
};

template <class F> struct Compiler {
  Team& team;
  F& f;
  const int width, merges, capacity;
  Nodes nodes, children;
  i32 *origin, *leader, *table;  // a child's origin is its parent << 16 | its k
  int count = 0;                 // of children

  METHOD Compiler(Team& team, F& f, int width, int merges, int capacity)
      : team(team), f(f), width(width), merges(merges), capacity(capacity), nodes(team, width, stride()),
        children(team, capacity, stride()), origin(team.take<i32>(capacity)),
        leader(team.take<i32>(capacity)), table(team.take<i32>(1 << table_bits(capacity))) {}

  METHOD static int table_bits(int entries) {
    int bits = 4;
    while (1 << bits < 2 * entries) ++bits;
    return bits;
  }
  METHOD int stride() const { return f.held_words() | 1; }  // odd, so that lanes use different memory banks
  METHOD u64* node_state(int v) const { return nodes.states + v * stride(); }
  METHOD u64* child_state(int c) const { return children.states + c * stride(); }

  // Lists the allowed arcs first, so that no lane of the expansion idles on a forbidden one.
  METHOD void list_children(int parents, int fan) {
    count = 0;
    FOR_INT_ROUNDS(v, parents) {
      int mine = 0, total;
      if (!team.ALONE && v < parents)
        for (int k = 0; k < fan; ++k) mine += f.allows(node_state(v), k);
      int at = count + team.before(mine, total);
      if (v < parents)
        for (int k = 0; k < fan; ++k)
          if (f.allows(node_state(v), k)) origin[at++] = v << 16 | k;
      count = team.ALONE ? at : count + total;
    }
    team.sync();
  }

  METHOD void expand(double cutoff) {
    f.begin_children(team, *this);
    FOR_INT_LANES(c, count) {
      const int v = origin[c] >> 16, k = origin[c] & 0xffff;
      const double gain = f.child(node_state(v), k, child_state(c));
      if (gain == 0 && cutoff == -INF) {  // most children of a sparse problem
        children.value[c] = nodes.value[v], children.exact[c] = nodes.exact[v];
        continue;
      }
      const double reached = from_key(nodes.value[v]) + gain;
      const bool is_alive =
          gain > -INF && !(cutoff > -INF && f.is_pruned(node_state(v), k, child_state(c), reached, cutoff));
      children.value[c] = is_alive ? as_key(reached) : DEAD;
      children.exact[c] = is_alive ? as_key(from_key(nodes.exact[v]) + gain) : DEAD;
    }
  }

  // The step that ends a diagram early: each node has one arc, which gains nothing.
  METHOD void pass_on(int parents) {
    count = parents;
    FOR_INT_LANES(v, parents) {
      origin[v] = v << 16;
      children.value[v] = nodes.value[v], children.exact[v] = nodes.exact[v];
    }
  }

  // The first child with each state leads the others and takes their best value. Returns how many lead.
  METHOD int unite(bool is_last) {
    const int bits = smaller(table_bits(2 * count), table_bits(capacity));
    FOR_INT_LANES(p, 1 << bits) table[p] = -1;
    team.sync();
    FOR_INT_LANES(c, count) {
      int place = -1;
      if (children.value[c] != DEAD) {
        const u64* state = child_state(c);
        place = is_last ? 0 : (int)(quick_hash(state, f.words()) >> (64 - bits));
        for (int other; (other = team.claim(table[place], c)) >= 0; place = (place + 1) & ((1 << bits) - 1))
          if (is_last || same_state(child_state(other), state, f.words())) {
            team.lower(table[place], c);
            break;
          }
      }
      leader[c] = place;
    }
    team.sync();
    int groups = 0;
    FOR_INT_LANES(c, count) {
      if (leader[c] < 0) continue;
      const int first = leader[c] = table[leader[c]];
      groups += first == c;
      if (first != c) team.raise(children.value[first], children.value[c]), children.value[c] = DEAD;
    }
    team.sync();
    return team.sum(groups);
  }

  // Takes the group with the best exact path out of the ranking, so that it is never merged.
  METHOD Spared spare_best_exact() {
    i64 best = DEAD;
    FOR_INT_LANES(c, count) best = larger(best, children.exact[c]);
    if ((best = team.max(best)) <= as_key(-INF)) return {};
    int first = count;
    FOR_INT_LANES(c, count) first = smaller(first, children.exact[c] == best ? leader[c] : count);
    first = team.min(first);
    const Spared safe = {first, children.value[first]};
    team.sync();
    if (team.is_first()) children.value[first] = DEAD;
    team.sync();
    return safe;
  }

  // Makes the next layer of the leaders, in their order. table[leader] becomes its node, or -1.
  METHOD void place_leaders(bool is_narrowed, int merged, bool is_last, i32* source) {
    const Spared safe = merged > 0 ? spare_best_exact() : Spared();
    const Cut cut = is_narrowed ? best_values(team, children.value, count, width - merges - (safe.group >= 0)) : Cut();
    if (merged >= 0) {
      FOR_INT_LANES(w, f.words()) node_state(merged)[w] = w < f.bit_words() ? 0 : (u64)DEAD;
      if (team.is_first()) nodes.value[merged] = DEAD, nodes.exact[merged] = as_key(-INF);
      team.sync();
    }
    int passed = 0;  // groups above the edge, and << 16 those at it
    FOR_INT_ROUNDS(c, count) {
      const bool leads = c < count && leader[c] == c;
      const i64 value = !leads ? DEAD : c == safe.group ? safe.value : children.value[c];
      const bool is_above = value > cut.edge || c == safe.group, is_tie = !is_above && value == cut.edge;
      int total;
      const int before = passed + team.before(is_above + (is_tie << 16), total);
      passed += total;
      if (!leads) continue;
      if (is_above || (is_tie && before >> 16 < cut.ties)) {
        const int v = table[c] = (before & 0xffff) + smaller(before >> 16, cut.ties);
        nodes.value[v] = value, nodes.exact[v] = children.exact[c], source[v] = origin[c];
        if (!is_last) copy_state(node_state(v), child_state(c), f.held_words());
      } else if ((table[c] = merged) >= 0) {
        team.raise(nodes.value[merged], value);
        merge_into(team, node_state(merged), child_state(c), f.bit_words(), f.words());
      }
    }
    team.sync();
  }

  // A node's source is the origin of the first child on its best exact path.
  METHOD void place_followers(int merged, i32* source) {
    const auto improves = [&](int c) {
      const int first = leader[c];
      return first != c && first >= 0 && children.exact[c] > children.exact[first] && table[first] != merged;
    };
    bool is_any = false;
    FOR_INT_LANES(c, count) if (improves(c)) {
      team.raise(nodes.exact[table[leader[c]]], children.exact[c]);
      team.raise(source[table[leader[c]]], 0x7fffffff);
      is_any = true;
    }
    if (!team.any(is_any)) return;
    team.sync();
    FOR_INT_LANES(c, count)
      if (improves(c) && children.exact[c] == nodes.exact[table[leader[c]]])
        team.lower(source[table[leader[c]]], origin[c]);
  }

  METHOD void store_arcs(int parents, int fan, i32* target) const {
    FOR_INT_LANES(arc, parents * fan) target[arc] = -1;
    team.sync();
    FOR_INT_LANES(c, count)
      if (leader[c] >= 0) target[(origin[c] >> 16) * fan + (origin[c] & 0xffff)] = table[leader[c]];
  }
};

template <class F, class A> DEVICE void compile_diagram(i64 i, Team& team, const F& given, const A& a) {
  F f = given;  // its own copy can stay in registers
  const i64 n = a.variables;
  const int width = (int)a.width;
  Compiler<F> compiler(team, f, width, (int)a.merges, (int)a.capacity);
  const Nodes& nodes = compiler.nodes;
  i32 *variable = a.variable + i * n, *source = a.source + i * n * width;
  FOR_LANES(k, n) variable[k] = -1, a.nodes[i * n + k] = 0, a.narrowed[i * n + k] = false, a.x[i * n + k] = 0;
  if (team.is_first()) nodes.value[0] = nodes.exact[0] = as_key(0);
  team.sync();

  int parents = f.root(team, nodes.states);
  i64 step = 0;
  for (bool is_last = n == 0; parents && !is_last; ++step) {
    const int j = f.choose(team, nodes.states, parents, step), fan = F::FAN ? F::FAN : (int)a.fan[step];
    is_last = j < 0 || step == n - 1;
    if (j < 0) compiler.pass_on(parents);
    else compiler.list_children(parents, fan), compiler.expand(a.cutoff[i]);
    const int groups = compiler.unite(is_last), merged = groups > width && a.merges ? width - 1 : -1;
    compiler.place_leaders(groups > width, merged, is_last, source + step * width);
    compiler.place_followers(merged, source + step * width);
    if (a.keeps_arcs) compiler.store_arcs(parents, fan, a.target + i * a.first_arc[n] + a.first_arc[step]);
    if (team.is_first()) variable[step] = j, a.nodes[i * n + step] = parents, a.narrowed[i * n + step] = groups > width;
    team.sync();
    if (merged >= 0) f.mend(team, compiler.node_state(merged));
    parents = smaller(groups, width);
  }

  if (!team.is_first()) return;
  a.longest[i] = parents ? from_key(nodes.value[0]) : -INF;
  a.exact[i] = parents ? from_key(nodes.exact[0]) : -INF;
  if (a.exact[i] == -INF) return;
  for (int v = 0; step--;) {
    const int from = source[step * width + v], j = variable[step];
    if (j >= 0) a.x[i * n + j] = a.least[j] + (from & 0xffff);
    v = from >> 16;
  }
}

// The right-hand side of a row, less its least activity within a diagram's bounds.
template <class A> DEVICE i64 row_room(const A& a, i64 i, i64 r) {
  i64 room = a.rhs[r];
  for (i64 e = a.first_entry[r]; e < a.first_entry[r + 1]; ++e)
    room -= a.entry[e] * (a.entry[e] > 0 ? a.low : a.high)[i * a.variables + a.column[e]];
  return room;
}

#endif
