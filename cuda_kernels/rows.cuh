// The formulation for rows in a fixed order, whose state holds only the rows that are open.
//
// A row that can be in just two conditions is a bit, 1 for the looser one. Any other row is an
// integer: its room, what is left of its right-hand side if all later variables take their most
// favourable values. Rows take turns in these slots; an idle bit is 1 and an idle integer 0.
#ifndef DDGPU_ROWS_CUH
#define DDGPU_ROWS_CUH
#include "kernel.cuh"

// One layer of one diagram, whose variable may take the values from `least` to `most`.
// masks[mask] is a word, the bits that it needs, clears and sets; the value low + k has the masks
// first_mask[k]:first_mask[k + 1]. terms[term] is a word, a coefficient, the row if it opens here
// or else -1, and the most that later variables can use. Rows start at room[row].
struct RowLayer {
  i64 low, least, most;
  const i64* first_mask;
  const u64* masks;
  const i64 *terms, *last_term, *room;

  // False if the value low + k is not allowed.
  METHOD bool child(const u64* parent, i64 k, u64* state, i64 words) const {
    const i64 value = low + k;
    bool holds = least <= value && value <= most;
    for (i64 w = 0; w < words; ++w) state[w] = parent[w];
    for (const u64* mask = masks + 4 * first_mask[k]; mask < masks + 4 * first_mask[k + 1]; mask += 4) {
      holds &= !(mask[1] & ~parent[mask[0]]);
      state[mask[0]] = (parent[mask[0]] & ~mask[2]) | mask[3];
    }
    for (const i64* term = terms; term < last_term && holds; term += 4) {
      const i64 before = term[2] < 0 ? (i64)parent[term[0]] : room[term[2]];
      const i64 after = before - term[1] * (value - (term[1] > 0 ? least : most));
      holds = after >= 0;  // else the row can never be met
      state[term[0]] = (u64)smaller(after, term[3]);  // with more room it is always met
    }
    return holds;
  }
};

#endif
