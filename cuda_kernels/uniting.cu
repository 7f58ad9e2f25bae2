// Uniting the equal states of one exact layer.
#include "kernel.cuh"

DEVICE u64 hash_words(const u64* state, i64 words) {
  u64 hash = 0;
  for (i64 w = 0; w < words; ++w) hash = (hash << 23 | hash >> 41) + state[w] * 0x9e3779b97f4a7c15ULL;
  return mix(hash);
}

// One thread does all, so this is for the host. For each state, in the order of appearance, `kept`
// gets the first node that has its best value. `scratch` is a hash table; `places` is a power of two.
KERNEL(unite_states,
       (const u64*, states)(i64, words)(const double*, value)(i64, count)(i32*, scratch)(i64, places)
       (i64*, kept)(i64*, total)) {
  for (i64 p = 0; p < places; ++p) scratch[p] = -1;
  i32 found = 0;
  for (i64 c = 0; c < count; ++c) {
    const u64* state = states + c * words;
    u64 place = hash_words(state, words) >> 24 & (places - 1);
    while (scratch[place] >= 0 && !same_state(states + kept[scratch[place]] * words, state, words))
      place = (place + 1) & (places - 1);
    if (scratch[place] < 0) kept[scratch[place] = found++] = c;
    else if (value[c] > value[kept[scratch[place]]]) kept[scratch[place]] = c;
  }
  *total = found;
}

// A thread owns a group of nodes, members[begin:end], and finds the first of the best.
KERNEL(best_members,
       (const double*, value)(const i64*, members)(const i64*, begin)(const i64*, end)(i64*, kept)) {
  i64 best = members[begin[i]];
  for (i64 m = begin[i] + 1; m < end[i]; ++m)
    if (value[members[m]] > value[best]) best = members[m];
  kept[i] = best;
}

// A thread owns a node, and puts it into one of 256 buckets by its key.
KERNEL(bucket_keys, (const u64*, keys)(i64, words)(u8*, bucket)) {
  bucket[i] = (u8)(hash_words(keys + i * words, words) >> 56);
}
