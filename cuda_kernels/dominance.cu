// Dominance among the nodes of a user's dynamic program. Nodes come in groups of equal keys, each
// by falling value. Of two nodes that are equal in value and in all resources, the first stays.
#include "kernel.cuh"

// One resource. A thread owns the group begin:end, and finds all of its dominated nodes.
KERNEL(sweep_resource,
       (const double*, value)(const i64*, resource)(const i64*, begin)(const i64*, end)(bool*, is_kept)) {
  i64 richest = begin[i];
  is_kept[richest] = true;
  for (i64 node = richest + 1; node < end[i]; ++node) {
    is_kept[node] = resource[node] > resource[richest];
    if (!is_kept[node]) continue;
    if (value[node] == value[richest]) is_kept[richest] = false;
    richest = node;
  }
}

DEVICE bool has_as_much(const i64* a, const i64* b, i64 words, i64 set_words) {
  bool lacks = false;
  for (i64 w = 0; w < set_words; ++w) lacks |= (b[w] & ~a[w]) != 0;
  for (i64 w = set_words; w < words; ++w) lacks |= a[w] < b[w];
  return !lacks;
}

// Any resources[node, word]: `set_words` words of sets, then numbers. A thread owns a node, and
// compares it with those of its group that are at most `reach` places away.
KERNEL(compare_resources,
       (const double*, value)(const i64*, resources)(i64, words)(i64, set_words)(const i64*, group)
       (const i64*, begin)(const i64*, end)(i64, reach)(bool*, is_kept)) {
  const i64* own = resources + i * words;
  const i64 first = larger(begin[group[i]], i - reach), last = smaller(end[group[i]], i + reach + 1);
  bool beaten = false;
  for (i64 other = i - 1; other >= first && !beaten; --other)
    beaten = has_as_much(resources + other * words, own, words, set_words);
  for (i64 other = i + 1; other < last && !beaten && value[other] == value[i]; ++other) {
    const i64* its = resources + other * words;
    beaten = has_as_much(its, own, words, set_words) && !has_as_much(own, its, words, set_words);
  }
  is_kept[i] = !beaten;
}
