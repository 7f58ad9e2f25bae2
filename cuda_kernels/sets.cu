// Arrays of sets, for users' dynamic programs. A thread owns one set: sets[word, set].
#include "kernel.cuh"

enum Fold { SUM, LEAST, GREATEST };

template <class Visit> DEVICE void each_element(const u64* set, i64 count, i64 words, Visit visit) {
  for (i64 w = 0; w < words; ++w)
    for (u64 rest = set[w * count]; rest; rest &= rest - 1) visit(64 * w + lowest_bit(rest));
}

template <class T>
DEVICE T folded(const u64* set, i64 count, i64 words, const T* row, i64 fold, T result) {
  if (fold == SUM) each_element(set, count, words, [&](i64 e) { result += row[e]; });
  else if (fold == LEAST) each_element(set, count, words, [&](i64 e) { result = smaller(result, row[e]); });
  else each_element(set, count, words, [&](i64 e) { result = larger(result, row[e]); });
  return result;
}

KERNEL(count_elements, (const u64*, sets)(i64, count)(i64, words)(i64*, total)) {
  i64 found = 0;
  for (i64 w = 0; w < words; ++w) found += count_bits(sets[w * count + i]);
  total[i] = found;
}

// `last` is the running total of the sets' counts.
KERNEL(list_elements,
       (const u64*, sets)(i64, count)(i64, words)(const i64*, last)(i64*, owner)(i64*, element)) {
  i64 place = i ? last[i - 1] : 0;
  each_element(sets + i, count, words, [&](i64 e) {
    owner[place] = i;
    element[place++] = e;
  });
}

// Folds table[rows[set], element] over each set, in rising order, from `start`. With a `pitch` of 0
// the table has one row, and `rows` is not read.
KERNEL(fold_integers,
       (const u64*, sets)(i64, count)(i64, words)(const i64*, table)(i64, pitch)(const i64*, rows)
       (i64, fold)(i64, start)(i64*, result)) {
  result[i] = folded(sets + i, count, words, table + (pitch ? pitch * rows[i] : 0), fold, start);
}

KERNEL(fold_floats,
       (const u64*, sets)(i64, count)(i64, words)(const double*, table)(i64, pitch)(const i64*, rows)
       (i64, fold)(double, start)(double*, result)) {
  result[i] = folded(sets + i, count, words, table + (pitch ? pitch * rows[i] : 0), fold, start);
}

// The union of table[word, element] over each set's elements, as result[word, set].
KERNEL(unite_images,
       (const u64*, sets)(i64, count)(i64, words)(const u64*, table)(i64, size)(i64, table_words)
       (u64*, result)) {
  for (i64 w = 0; w < table_words; ++w) {
    u64 all = 0;
    each_element(sets + i, count, words, [&](i64 e) { all |= table[w * size + e]; });
    result[w * count + i] = all;
  }
}
