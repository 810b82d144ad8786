/* A mutex of runtime/src/sync/semaphore_state.hpp, taken twice by three blocks. Fast acquires and releases
 * are single atomic operations, and fall anywhere among the steps of the lock's holder. The last
 * block is a foreign waiter.
 *
 * Checked: mutual exclusion; that no waiter is left parked; and that the foreign one never waits
 * beside a free permit. The check must fail if a waiter (WAITER_STOPS_NONE) or the hand-off block
 * (HAND_OFF_STOPS_NONE) looks for a permit without stopping fast releases, or if barging goes on
 * while the foreign one waits (BARGES_PAST_FOREIGN).
 */

#define BLOCKS 3
#define FOREIGN 2

bool release_must_lock;
bool free = true;

bool locked;
chan waiters = [BLOCKS] of { byte };
bool is_hand_off_queued, is_owed;

bool served[BLOCKS];
byte inside, finished;

#ifdef BARGES_PAST_FOREIGN
#define all_local true
#else
#define all_local !(waiters??[FOREIGN])
#endif

inline lock() { atomic { !locked -> locked = true } }
inline take(taken) { d_step { taken = free; free = false } }
inline serve_first() { d_step { waiters?first; served[first] = true; first = 0 } }

inline serve_waiters(any) {
  if
  :: nempty(waiters) -> take(any); if :: any -> serve_first() :: else fi
  :: empty(waiters) -> any = false
  fi
}

inline end_barging(any) {
#ifndef HAND_OFF_STOPS_NONE
  release_must_lock = true;
#endif
  serve_waiters(any);
  is_owed = !any && len(waiters) != 0;
  any = false
}

inline acquire_or_park() {
  lock();
  if :: empty(waiters) -> take(has) :: nempty(waiters) fi;
  if
  :: !has ->
#ifndef WAITER_STOPS_NONE
     release_must_lock = true;
#endif
     serve_waiters(has);
     take(has);
     if :: !has -> waiters!_pid :: else fi
  :: else
  fi;
  locked = false;
  if :: !has -> end: atomic { served[_pid] -> served[_pid] = false; has = true } :: else fi
}

inline release_slow() {
  lock();
  release_must_lock = true;
  if
  :: empty(waiters) -> free = true
  :: nempty(waiters) -> is_owed = false; serve_first()
  :: len(waiters) != 0 && all_local && !is_owed -> free = true; is_hand_off_queued = true
  fi;
  release_must_lock = len(waiters) != 0 && !(is_hand_off_queued && all_local);
  locked = false
}

active [BLOCKS] proctype user() {
  bool has;
  byte round, first;
  for (round : 1 .. 2) {
    if
    :: take(has)
    :: lock(); end_barging(has); locked = false; take(has) /* Its slice is over. */
    :: skip /* It is a plain thread, or has a time limit. */
    fi;
    if :: !has -> acquire_or_park() :: else fi;
    d_step { inside++; assert(inside == 1) }
    atomic { inside--; if :: !release_must_lock -> free = true; has = false :: else fi }
    if :: has -> release_slow() :: else fi;
    d_step { has = false; assert(locked || !free || !(waiters??[FOREIGN])) }
  }
  finished++
}

active proctype hand_off() {
  bool any;
  byte first;
  do
  :: is_hand_off_queued -> lock(); is_hand_off_queued = false; end_barging(any); locked = false
  :: timeout -> assert(finished == BLOCKS); break
  od
}
