/* A mutex of runtime/src/channel/permits.cpp, taken twice by three blocks. Quick takes and gives
 * are single atomic operations, and fall anywhere among the steps of the channel lock's holder.
 *
 * Checked: mutual exclusion, and that no taker is left parked. The check must fail if a taker
 * (TAKER_STOPS_NONE) or the usher (USHER_STOPS_NONE) looks for a permit without stopping quick gives.
 */

#define BLOCKS 3

mtype = { none, after_brief_holds, all };
mtype allowed = all;
bool free = true;

bool locked;
chan takers = [BLOCKS] of { byte };
bool usher_is_queued, is_owed;

bool served[BLOCKS];
byte inside, finished;

inline lock() { atomic { !locked -> locked = true } }
inline take(taken) { d_step { taken = free; free = false } }
inline serve_first() { d_step { takers?first; served[first] = true; first = 0 } }

inline serve_takers(any) {
  if
  :: nempty(takers) -> take(any); if :: any -> serve_first() :: else fi
  :: empty(takers) -> any = false
  fi
}

inline end_overtaking(any) {
#ifndef USHER_STOPS_NONE
  allowed = none;
#endif
  serve_takers(any);
  is_owed = !any && len(takers) != 0;
  any = false
}

inline take_in_turn() {
  lock();
  if :: empty(takers) -> take(has) :: nempty(takers) fi;
  if
  :: !has ->
#ifndef TAKER_STOPS_NONE
     allowed = none;
#endif
     serve_takers(has);
     take(has);
     if :: !has -> takers!_pid :: else fi
  :: else
  fi;
  locked = false;
  if :: !has -> end: atomic { served[_pid] -> served[_pid] = false; has = true } :: else fi
}

inline give_under_lock() {
  lock();
  allowed = none;
  if
  :: empty(takers) -> free = true
  :: nempty(takers) -> is_owed = false; serve_first()
  :: len(takers) != 0 && was_brief && !is_owed -> free = true; usher_is_queued = true
  fi;
  allowed = (len(takers) == 0 -> all : (usher_is_queued -> after_brief_holds : none));
  locked = false
}

active [BLOCKS] proctype user() {
  bool has, was_brief;
  byte round, first;
  for (round : 1 .. 2) {
    if
    :: take(has)
    :: lock(); end_overtaking(has); locked = false; take(has) /* Its slice is over. */
    :: skip /* It is a plain thread, or an arm of alts. */
    fi;
    if :: !has -> take_in_turn() :: else fi;
    d_step { inside++; assert(inside == 1) }
    atomic { inside--; if :: was_brief = true :: skip fi }
    atomic {
      if
      :: allowed == all || (allowed == after_brief_holds && was_brief) -> free = true; has = false
      :: else
      fi
    }
    if :: has -> give_under_lock() :: else fi;
    d_step { has = false; was_brief = false }
  }
  finished++
}

active proctype usher() {
  bool any;
  byte first;
  do
  :: usher_is_queued -> lock(); usher_is_queued = false; end_overtaking(any); locked = false
  :: timeout -> assert(finished == BLOCKS); break
  od
}
