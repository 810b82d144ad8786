/* A canceller's walk over the regions of a running block: runtime/src/block/cancellation_wave.hpp.
 *
 * The owner opens a scope twice. Each time it may block until the scope's child is cancelled, and
 * then closes and frees the scope. Its store of the link may stay in a store buffer past its look at
 * the flags.
 *
 * Checked: the canceller touches no freed scope, and no owner blocks for good. With NO_BARRIER,
 * NO_LOCK_AT_CLOSE or NO_WAIT_FOR_WAVE defined, the check must fail.
 */

#define NONE 2

byte link = NONE;
byte buffered_link = NONE; /* The owner's view of `link`. */
bool locked, flags_raised, cancelled_all;
bool is_live[2], is_queued[2], child_cancelled[2];

inline lock() { atomic { !locked -> locked = true } }
inline drain() { link = buffered_link }

active proctype store_buffer() {
end:
  do
  :: atomic { link != buffered_link -> drain() }
  od
}

active proctype owner() {
  byte scope;
  for (scope : 0 .. 1) {
    is_live[scope] = true;
    buffered_link = scope;
    if
    :: flags_raised -> skip /* It throws. */
    :: else ->
       if
       :: skip
       :: skip -> cancelled_all; assert(child_cancelled[scope])
       fi
    fi;
    buffered_link = NONE;
    if
    :: flags_raised ->
#ifndef NO_LOCK_AT_CLOSE
       atomic { !locked -> drain() };
#endif
#ifndef NO_WAIT_FOR_WAVE
       !is_queued[scope];
#endif
       skip
    :: else
    fi;
    is_live[scope] = false
  }
}

active proctype canceller() {
  byte found;
  lock();
  flags_raised = true;
#ifndef NO_BARRIER
  drain();
#endif
  found = link;
  if
  :: found != NONE -> assert(is_live[found]); is_queued[found] = true
  :: else
  fi;
  locked = false;
  if
  :: found != NONE -> assert(is_live[found]); child_cancelled[found] = true; is_queued[found] = false
  :: else
  fi;
  cancelled_all = true
}
