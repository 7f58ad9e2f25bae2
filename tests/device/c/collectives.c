// Shuffles, votes, matches and reductions among the lanes that have met.
#include "device.h"

static void shuffle(Warp *warp, u32 lanes, Ending kind) {
  FOR_LANES(lane, lanes) {
    const Offer *offer = warp->offers + lane;
    int given = offer->source & 31, segment = offer->bounds >> 8 & 31;
    int first = lane & segment, limit = first | (offer->bounds & 31 & ~segment);
    int source = kind == SHUFFLE_UP     ? (int)lane - given
                 : kind == SHUFFLE_DOWN ? (int)lane + given
                 : kind == SHUFFLE_BFLY ? (int)lane ^ given
                                        : first | (given & ~segment);
    warp->flags[lane] = kind == SHUFFLE_UP ? source >= limit : source <= limit;
    if (!warp->flags[lane]) source = lane;
    warp->results[lane] = lanes >> source & 1 ? warp->offers[source].value : POISON * 0x01010101;
  }
}

static u32 lanes_offering(const Warp *warp, u32 lanes, s64 value) {
  u32 found = 0;
  FOR_LANES(lane, lanes) found |= (u32)(warp->offers[lane].value == value) << lane;
  return found;
}

static u32 vote(const Warp *warp, u32 lanes, Ending kind) {
  u32 yes = lanes & ~lanes_offering(warp, lanes, 0);
  if (kind == VOTE_BALLOT) return yes;
  return kind == VOTE_ANY ? yes != 0 : yes == lanes || (kind == VOTE_UNI && !yes);
}

// Offers are widened by their own type, so one comparison serves signed and unsigned values.
static u32 reduce(const Warp *warp, u32 lanes, Ending kind) {
  s64 total = warp->offers[__builtin_ctz(lanes)].value;
  FOR_LANES(lane, lanes & (lanes - 1)) {
    s64 value = warp->offers[lane].value;
    total = kind == REDUCE_ADD   ? total + value
            : kind == REDUCE_MIN ? MIN(total, value)
            : kind == REDUCE_MAX ? MAX(total, value)
            : kind == REDUCE_AND ? total & value
            : kind == REDUCE_OR  ? total | value
                                 : total ^ value;
  }
  return total;
}

static void match(Warp *warp, u32 lanes, Ending kind) {
  FOR_LANES(lane, lanes) {
    u32 alike = lanes_offering(warp, lanes, warp->offers[lane].value);
    warp->flags[lane] = alike == lanes;
    warp->results[lane] = kind == MATCH_ANY || alike == lanes ? alike : 0;
  }
}

void answer_offers(Warp *warp, u32 lanes) {
  Ending kind = warp->meetings[__builtin_ctz(lanes)];
  if (kind >= SHUFFLE_UP && kind <= SHUFFLE_IDX) {
    shuffle(warp, lanes, kind);
  } else if (kind == MATCH_ANY || kind == MATCH_ALL) {
    match(warp, lanes, kind);
  } else if (kind == SYNC_WARP) {
    if (lanes == warp->alive) warp->synced_at = next_moment();
  } else {
    u32 result = kind >= REDUCE_ADD ? reduce(warp, lanes, kind) : vote(warp, lanes, kind);
    FOR_LANES(lane, lanes) warp->results[lane] = result;
  }
}
