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

// A thread owns a node, and puts it into one of 256 buckets by its key.
KERNEL(bucket_keys, (const u64*, keys)(i64, words)(u8*, bucket)) {
  bucket[i] = (u8)(hash_words(keys + i * words, words) >> 56);
}

// One thread does all, so this is for the host. It merges `count` states, by rising use, with the
// first `total - count` of them after an item. A state stays if it gains more than `least` and all
// before it, and more than `least_priced` after paying `price` for its use. marks[step / 64] has
// two words: whether the state of each step stayed, and whether it has the item.
KERNEL(merge_states,
       (const i64*, use)(const double*, gain)(i64, count)(i64, total)(i64, size)(double, profit)
       (double, price)(double, least_priced)(double, least)(i64*, new_use)(double*, new_gain)
       (u64*, marks)(i64*, kept)) {
  const i64 fitting = total - count;
  i64 without = 0, with = 0, made = 0;
  for (i64 first = 0; first < total; first += 64) {
    u64 stayed = 0, has_item = 0;
    for (i64 step = 0; step < smaller(64LL, total - first); ++step) {
      const i64 a = smaller(without, count - 1), b = smaller(with, count - 1);
      const i64 more = use[b] + size;
      const double gains[2] = {gain[a], gain[b] + profit};
      const bool is_ahead = (more < use[a]) | ((more == use[a]) & (gains[1] > gains[0]));
      const bool takes = (with < fitting) & (is_ahead | (without == count));
      const i64 used = use[a] + ((more - use[a]) & -(i64)takes);
      const double gained = gains[takes];
      const bool stays = (gained > least) & (gained - price * used > least_priced);
      new_use[made] = used, new_gain[made] = gained;
      least = larger(least, gained);
      stayed |= (u64)stays << step, has_item |= (u64)takes << step;
      made += stays, with += takes, without += !takes;
    }
    marks[first / 32] = stayed, marks[first / 32 + 1] = has_item;
  }
  if (made < total) new_use[made] = 0, new_gain[made] = 0;
  *kept = made;
}
