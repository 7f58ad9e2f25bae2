// The side rows of a packing program: `sizes @ chosen <= capacity`, with sizes of either sign.
//
// A row's slack may end below zero by its most excess, which is 0 unless the row is soft. A soft row
// charges its price for each begun step of excess.
#ifndef DDGPU_SIDE_ROWS_CUH
#define DDGPU_SIDE_ROWS_CUH
#include "kernel.cuh"

#define NO_VALUE (-(1LL << 62))

struct SideRows {
  enum Term { MOST_EXCESS, PRICE, STEP, LARGEST, TERMS };
  i64 count, words;
  const i64* sizes;  // [item, row]
  const u64* sets;   // [row, 2, word]: the items of positive size, and of negative size
  const i64* terms;  // [row, term]

  METHOD i64 size(i64 r, i64 v) const { return sizes[v * count + r]; }
  METHOD const u64* users(i64 r) const { return sets + 2 * r * words; }
  METHOD const u64* relievers(i64 r) const { return users(r) + words; }
  METHOD i64 most_excess(i64 r) const { return terms[r * TERMS + MOST_EXCESS]; }
  METHOD i64 largest(i64 r) const { return terms[r * TERMS + LARGEST]; }  // of its sizes, and 0

  METHOD i64 charge(i64 r, i64 slack) const {
    const i64 price = terms[r * TERMS + PRICE], step = terms[r * TERMS + STEP];
    return slack < 0 && price ? price * (step == 1 ? -slack : (step - 1 - slack) / step) : 0;
  }

  // How much slack the items of a state can still add.
  METHOD i64 relief(i64 r, const u64* state) const {
    i64 total = 0;
    for (i64 w = 0; w < words; ++w)
      for (u64 in = state[w] & relievers(r)[w]; in; in &= in - 1) total -= size(r, 64 * w + lowest_bit(in));
    return total;
  }

  // A value less the charges for these slacks, or NO_VALUE if they break a row.
  METHOD i64 charged(i64 value, const i64* slack) const {
    for (i64 r = 0; r < count; ++r) {
      if (slack[r] + most_excess(r) < 0) return NO_VALUE;
      value -= charge(r, slack[r]);
    }
    return value;
  }

  // What soft rows charge every solution below a node, beyond what their `prices` have counted.
  METHOD i64 sure_charge(const i64* slack, const u64* state, const i64* prices) const {
    i64 total = 0;
    for (i64 r = 0; r < count; ++r) {
      if (slack[r] >= 0 || !most_excess(r)) continue;
      const i64 excess = larger(0LL, -slack[r] - relief(r, state));
      total += excess * (terms[r * TERMS + PRICE] / terms[r * TERMS + STEP] - prices[r]);
    }
    return total;
  }

  // Every solution below a node holds a reliever of each row that the node breaks. If some such row has
  // fewer than `fewest` of them, they go into `items`.
  METHOD void fewest_relievers(const i64* slack, const u64* state, u64* items, i64& fewest) const {
    for (i64 r = 0; r < count; ++r) {
      if (slack[r] + most_excess(r) >= 0) continue;
      i64 found = 0;
      for (i64 w = 0; w < words; ++w) found += count_bits(state[w] & relievers(r)[w]);
      if (found >= fewest) continue;
      fewest = found;
      for (i64 w = 0; w < words; ++w) items[w] = state[w] & relievers(r)[w];
    }
  }
};

#endif
