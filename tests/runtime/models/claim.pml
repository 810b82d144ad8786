/* The claim protocol of runtime/src/block/claim.hpp and channel/alts.cpp.
 *
 * Block 0 takes and block 1 puts, twice each, on channel 0 alone or in an alts over both channels.
 * A thread offers on channel 1, another cancels block 0 twice, and any transfer may throw. A store
 * that the code follows with only a light fence may stay in a store buffer past the next load.
 *
 * Checked: a block is woken once per wait, and wins at most one arm; all that is put is taken; no
 * block stays parked beside a partner or with a cancellation pending; nothing deadlocks.
 * With NO_BARRIER or NO_RECHECK defined, the check must fail.
 */

mtype = { running, waiting, claimed, idle, queued, evicted, won };

bool locked[2];
mtype claim[2] = running;
mtype arm[4] = idle;
#define ARM(block, ch) arm[2 * (block) + (ch)]
bool contested[2];
bool woken[2];
bool parked[2];
byte moved[2]; /* Values taken, and values put. */
byte ended;

/* Only block 0 is ever cancelled. */
bool in_progress, ever_cancelled, pending;
bool buffered_progress, buffered_waiting;

inline lock(ch) { atomic { !locked[ch] -> locked[ch] = true } }

inline drain_progress() {
  d_step { in_progress = in_progress || buffered_progress; buffered_progress = false }
}
inline drain_waiting() {
  d_step { claim[0] = (buffered_waiting -> waiting : claim[0]); buffered_waiting = false }
}

inline wake(block) { d_step { assert(!woken[block]); woken[block] = true } }

inline claim_among_rivals(block) {
  atomic {
    claim[block] != claimed;
    got = claim[block] == waiting;
    claim[block] = (got -> claimed : claim[block])
  }
}

inline claim_for_cancellation() {
  claim_among_rivals(0);
  if
  :: got -> got = pending; claim[0] = (got -> running : waiting)
  :: else
  fi
}

inline try_claim(block) {
  if
  :: !contested[block] && block == 1 -> got = true
  :: !contested[block] && block == 0 ->
     buffered_progress = true;
     if :: drain_progress() :: skip fi;
     got = !ever_cancelled;
     drain_progress();
     if
     :: !got -> in_progress = false; claim_among_rivals(0)
     :: else
     fi
  :: else -> claim_among_rivals(block)
  fi
}

/* With the channel locked. Sets `served` or `threw` if it met the peer. */
inline try_complete(peer, ch) {
  if
  :: !served && !threw && ARM(peer, ch) == queued ->
     try_claim(peer);
     if
     :: got ->
        if
        :: d_step { ARM(peer, ch) = won; served = true; moved[1 - (peer)]++ }; claim[peer] = running
        :: threw = true; claim[peer] = waiting
        fi;
        if :: peer == 0 -> in_progress = false :: else fi
     :: else -> ARM(peer, ch) = evicted
     fi
  :: else
  fi
}

inline finish_arm(ch) {
  if
  :: ARM(self, ch) == won -> d_step { wins++; ARM(self, ch) = idle }
  :: ARM(self, ch) == queued || ARM(self, ch) == evicted ->
     lock(ch);
     d_step { assert(ARM(self, ch) != won); ARM(self, ch) = idle; locked[ch] = false }
  :: else
  fi
}

proctype party(byte self) {
  bool got, served, threw, both, waits;
  byte round, wins;
  for (round : 1 .. 2) {
    atomic { served = false; threw = false; got = false; wins = 0; if :: both = true :: both = false fi };
    if
    :: self == 0 && pending -> pending = false
    :: else ->
       lock(0);
       if :: both -> lock(1) :: else fi;
       try_complete(1 - self, 0);
       if :: both -> try_complete(1 - self, 1) :: else fi;
       d_step { waits = !served && !threw; got = false };
       if
       :: waits ->
          d_step {
            contested[self] = both;
            ARM(self, 0) = queued;
            ARM(self, 1) = (both -> queued : idle)
          };
          if
          :: self == 1 -> claim[1] = waiting
          :: else ->
             buffered_waiting = true;
             if :: drain_waiting() :: skip fi;
#ifndef NO_RECHECK
             got = pending;
#endif
             drain_waiting();
             if :: got -> claim_for_cancellation() :: else fi
          fi
       :: else
       fi;
       locked[0] = false;
       if :: both -> locked[1] = false :: else fi;
       if :: served -> wake(1 - self) :: got -> wake(self) :: else fi;
       if
       :: waits ->
          parked[self] = true;
end_wait: atomic { woken[self] -> woken[self] = false; parked[self] = false };
          finish_arm(0);
          finish_arm(1);
          d_step {
            assert(wins == 1 || (wins == 0 && self == 0 && pending));
            moved[self] = moved[self] + wins;
            pending = pending && wins == 1
          }
       :: else
       fi
    fi
  };
  ended++
}

proctype offerer() {
  bool got, served, threw;
  lock(1);
  try_complete(0, 1);
  locked[1] = false;
  if :: served -> wake(0) :: else fi;
  ended++
}

proctype canceller() {
  bool got;
  byte round;
  for (round : 1 .. 2) {
    d_step { ever_cancelled = true; pending = true };
#ifndef NO_BARRIER
    drain_progress();
    drain_waiting();
#endif
    !in_progress;
    claim_for_cancellation();
    if :: got -> wake(0) :: else fi;
    if :: break :: skip fi
  };
  ended++
}

init {
  atomic { run party(0); run party(1); run offerer(); run canceller() };
  timeout;
  assert(ended + parked[0] + parked[1] == 4);
  assert(moved[0] == moved[1]);
  assert(!(parked[0] && (parked[1] || pending)))
}
