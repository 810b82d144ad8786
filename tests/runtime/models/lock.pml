/* The biased lock of runtime/src/thread/biased_lock.hpp, taken three times by three threads. A
 * holder may earn the bias at any time. The bias owner's note may stay in a store buffer past its
 * next load.
 *
 * Checked: mutual exclusion, and no deadlock. With NO_BARRIER defined, the check must fail.
 */

#define THREADS 3
#define NOBODY 255

bool locked;
byte bias_owner = NOBODY;
bool held[THREADS];
bool buffered[THREADS];
byte inside;

inline drain(thread) {
  d_step { held[thread] = held[thread] || buffered[thread]; buffered[thread] = false }
}

active [THREADS] proctype user() {
  bool is_biased;
  byte round, former;
  for (round : 1 .. 3) {
    buffered[_pid] = true;
    if :: drain(_pid) :: skip fi;
    is_biased = bias_owner == _pid;
    if :: !is_biased -> drain(_pid); held[_pid] = false :: else fi;
    if
    :: !is_biased ->
       atomic { !locked -> locked = true };
       former = bias_owner;
       if
       :: former != NOBODY && former != _pid ->
          bias_owner = NOBODY;
#ifndef NO_BARRIER
          drain(former);
#endif
          !held[former]
       :: else
       fi;
       if :: bias_owner = _pid :: skip fi
    :: else
    fi;
    inside++;
    assert(inside == 1);
    inside--;
    if
    :: is_biased -> drain(_pid); held[_pid] = false
    :: else -> locked = false
    fi
  }
}
