// The host's way to group candidates into nodes: a hash table and a selection per diagram, in cache,
// where the other backends sort the whole batch. `Backend.partition` states the result.
#pragma once
#include <algorithm>
#include <vector>

struct Group {
  double value, exact_value;
  i32 leader, slot;
};

// A thread owns a diagram. slot[candidate] is its new node, counted within the diagram, or -1.
KERNEL(slot_candidates,
       (const u64*, states)(i64, words)(const double*, value)(const double*, exact_value)
       (const bool*, exempt)(i64, exempts)(const i64*, first)(i64, width)(i64, merges)
       (i64*, slot)(i64*, nodes)(bool*, narrowed)) {
  static thread_local std::vector<i32> table_store;
  static thread_local std::vector<Group> group_store;
  static thread_local std::vector<double> rank_store;
  const i64 from = first[i], count = first[i + 1] - from;
  int shift = 60;
  while ((1LL << (64 - shift)) < 3 * count) --shift;
  table_store.assign(1ULL << (64 - shift), -1);
  if ((i64)group_store.size() < count) group_store.resize(count), rank_store.resize(count);
  i32* table = table_store.data();
  Group* groups = group_store.data();
  const u64 wrap = table_store.size() - 1;

  i32 found = 0;
  for (i64 c = from; c < from + count; ++c) {
    slot[c] = -1;
    if (value[c] == -INF) continue;
    const u64* state = states + c * words;
    u64 hash = 0;
    for (i64 w = 0; w < words; ++w) hash = (hash << 23 | hash >> 41) + state[w] * 0x9e3779b97f4a7c15ULL;
    u64 place = mix(hash) >> shift;
    while (table[place] >= 0 &&
           !same_state(states + (from + groups[table[place]].leader) * words, state, words))
      place = (place + 1) & wrap;
    if (table[place] < 0) {
      groups[found] = {value[c], exact_value[c], (i32)(c - from), 0};
      slot[c] = table[place] = found++;
    } else {
      Group& group = groups[slot[c] = table[place]];
      group.value = larger(group.value, value[c]);
      group.exact_value = larger(group.exact_value, exact_value[c]);
    }
  }

  auto counts = [&](i32 g) { return !(exempts && exempt[from + groups[g].leader]); };
  i64 counted = found;
  if (exempts)
    for (i32 g = 0; g < found; ++g) counted -= !counts(g);
  nodes[i] = found;
  narrowed[i] = counted > width;
  if (!narrowed[i]) return;

  if (merges) {  // the best exact node is never merged
    i32 best = 0;
    for (i32 g = 1; g < found; ++g)
      if (groups[g].exact_value > groups[best].exact_value) best = g;
    if (groups[best].exact_value > -INF) groups[best].value = INF;
  }
  const i64 keep = width - merges;
  double* ranked = rank_store.data();
  for (i32 g = 0, r = 0; g < found; ++g)
    if (counts(g)) ranked[r++] = groups[g].value;
  std::nth_element(ranked, ranked + keep, ranked + counted, std::greater<double>());
  const double edge = ranked[keep];
  i64 ties = 0;
  for (i64 r = 0; r < keep; ++r) ties += ranked[r] == edge;
  const i32 kept = (i32)(keep + found - counted);
  for (i32 g = 0, next = 0; g < found; ++g) {
    const bool stays = !counts(g) || groups[g].value > edge || (groups[g].value == edge && ties-- > 0);
    groups[g].slot = stays ? next++ : merges ? kept : -1;
  }
  nodes[i] = kept + merges;
  for (i64 c = from; c < from + count; ++c)
    if (slot[c] >= 0) slot[c] = groups[slot[c]].slot;
}

// A thread owns a diagram: it turns slots into nodes of the batch and lists their members.
KERNEL(list_members,
       (const i64*, first)(const i64*, first_node)(const bool*, narrowed)(i64, merges)(i64*, target)
       (i64*, members)(i64*, begin)(i64*, end)(i32*, diagram)(bool*, merged)) {
  const i64 from = first_node[i], to = first_node[i + 1];
  for (i64 v = from; v < to; ++v) end[v] = 0, diagram[v] = (i32)i, merged[v] = false;
  if (merges && narrowed[i]) merged[to - 1] = true;
  for (i64 c = first[i]; c < first[i + 1]; ++c)
    if (target[c] >= 0) ++end[target[c] += from];
  for (i64 v = from, place = first[i]; v < to; ++v) {
    begin[v] = place;
    place += end[v];
    end[v] = begin[v];
  }
  for (i64 c = first[i]; c < first[i + 1]; ++c)
    if (target[c] >= 0) members[end[target[c]]++] = c;
}
