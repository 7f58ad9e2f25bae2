// Covers a set of items with cliques of their conflicts, of which a solution takes one item each.
// An item's weight may be split over several cliques. Everything here is the work of one lane.
#ifndef DDGPU_COVER_CUH
#define DDGPU_COVER_CUH
#include "team.cuh"

#define EACH_WORD(w) UNROLL for (i64 w = 0; w < W; ++w)

// A lane's own array in its team's scratch memory. The lanes' entries lie side by side, so that on a
// GPU their accesses coalesce.
template <class T> struct Own {
  T* first;
  int lanes;
#ifdef __CUDACC__
  METHOD T& operator[](i64 k) const { return first[(int)k * lanes]; }
#else
  METHOD T& operator[](i64 k) const { return first[k]; }
#endif
  METHOD Own operator+(i64 k) const { return {&(*this)[k], lanes}; }
};

template <class T> DEVICE Own<T> own(Team& team, i64 count) {
  return {team.take<T>(count * team.size()) + team.lane(), team.size()};
}

// FIXED is the number of words in a set, which then lives in registers, or 0 for any number.
// UNIT says that every cover weight is 1.
template <int FIXED, bool UNIT> struct Cover {
  const u64* conflicts;  // [item, word]
  i64 words;
  Own<i64> unpaid;   // [item]: weight that no clique carries yet
  Own<u64> cliques;  // [clique, word]; only the latest unless the cover is going to be reasoned on
  Own<i64> carried;  // [clique]: weight not yet spent on an inconsistent subset
  Own<u64> struck;   // [forcing, word]: what each forced item ruled out
  Own<i32> forcing;  // [forcing]: the clique that forced it
  Own<i32> waiting;  // cliques that are neither spent nor forced
  i64 count;

  // Covers items of `left` with cliques of at most `budget` in all, and returns their weight.
  METHOD i64 spend(u64* left, u64* fits, i64 budget, bool keeps) {
    const i64 W = FIXED ? FIXED : words;
    i64 spent = 0;
    for (;;) {
      u64 any = 0;
      EACH_WORD(w) any |= fits[w] = left[w];
      if (!any || spent >= budget) return spent;
      const Own<u64> clique = cliques + (keeps ? count * W : 0);
      i64 weight = UNIT ? 1 : budget - spent;
      EACH_WORD(w) {
        u64 members = 0;
        while (fits[w]) {
          const i64 v = 64 * w + lowest_bit(fits[w]);
          members |= fits[w] & -fits[w];
          if (!UNIT) weight = smaller(weight, unpaid[v]);
          UNROLL for (i64 k = w; k < W; ++k) fits[k] &= conflicts[v * W + k];
        }
        if (UNIT) left[w] &= ~members;
        if (!UNIT || keeps) clique[w] = members;
      }
      if (!UNIT) EACH_WORD(w) {
        for (u64 members = clique[w]; members; members &= members - 1)
          if (!(unpaid[64 * w + lowest_bit(members)] -= weight)) left[w] &= ~(members & -members);
      }
      if (keeps) carried[count++] = weight;
      spent += weight;
    }
  }

  // Unit propagation from "item v is chosen, and each clique gives an item". If that empties a
  // clique, then v and the cliques involved cannot all count, and the least weight among them, at
  // most `wanted`, is taken from each and returned. Else 0.
  METHOD i64 refute(i64 v, const u64* state, u64* possible, i64 wanted) {
    const i64 W = FIXED ? FIXED : words;
    EACH_WORD(w) possible[w] = state[w] & ~conflicts[v * W + w];
    i64 open = 0, forced = 0, emptied = -1;
    for (i64 k = count - 1; k >= 0; --k) {
      waiting[open] = k;
      open += carried[k] > 0;
    }
    for (i64 before = -1; before < forced && emptied < 0;) {
      before = forced;
      i64 kept = 0;
      for (i64 p = 0; p < open; ++p) {
        const Own<u64> clique = cliques + waiting[p] * W;
        i64 size = 0;
        EACH_WORD(w) size += count_bits(clique[w] & possible[w]);
        if (size > 1) {
          waiting[kept++] = waiting[p];
          continue;
        }
        if (size == 0) {
          emptied = waiting[p];
          break;
        }
        i64 u = 0;
        EACH_WORD(w) u += clique[w] & possible[w] ? 64 * w + lowest_bit(clique[w] & possible[w]) : 0;
        EACH_WORD(w) possible[w] ^= struck[forced * W + w] = possible[w] & conflicts[u * W + w];
        forcing[forced++] = waiting[p];
      }
      open = kept;
    }
    if (emptied < 0) return 0;

    u64* needed = possible;  // the items whose absence is still to be explained
    EACH_WORD(w) needed[w] = cliques[emptied * W + w];
    i64 involved = 0;
    waiting[involved++] = emptied;
    while (forced--) {
      u64 explains = 0;
      EACH_WORD(w) explains |= struck[forced * W + w] & needed[w];
      if (!explains) continue;
      waiting[involved++] = forcing[forced];
      EACH_WORD(w) needed[w] |= cliques[forcing[forced] * W + w];
    }
    for (i64 p = 0; p < involved; ++p) wanted = smaller(wanted, carried[waiting[p]]);
    for (i64 p = 0; p < involved; ++p) carried[waiting[p]] -= wanted;
    return wanted;
  }

  // Takes out of `left` the items whose unpaid weight is refuted, until so many of them fail.
  METHOD void reason(const u64* state, u64* left, u64* possible, i64 failures) {
    const i64 W = FIXED ? FIXED : words;
    EACH_WORD(w) {
      for (u64 items = left[w]; items && failures; items &= items - 1) {
        const i64 v = 64 * w + lowest_bit(items);
        i64 owed = UNIT ? 1 : unpaid[v];
        for (i64 paid = 1; owed && paid; owed -= paid) paid = refute(v, state, possible, owed);
        if (owed) --failures;
        else left[w] &= ~(items & -items);
      }
    }
  }
};

#endif
