/* The sleep and wake protocol of scheduler/pool/: thread_pool.cpp, worker.cpp, idle_workers.cpp and
 * monitor.cpp.
 *
 * A thread submits two blocks to a pool of three workers. The first one to run pushes a third block
 * on its own queue and then computes until that has run, so a missed wake-up stops everything. The
 * push may stay in a store buffer past its look at `unwatched`.
 *
 * Checked: every block runs, and then every worker and the monitor sleep. With SUBMISSIONS_ONLY
 * defined there is no third block and no monitor, and the check still passes. With NO_MONITOR or
 * NO_SUBMISSION_RECHECK defined, it must fail.
 *
 * With POLLER defined the third block is not pushed, but waits for a descriptor that becomes ready
 * at any time. That must fail with NO_POLLER_WATCH, where the monitor ignores an empty poller, and
 * with LEAVES_POLLER_EARLY, where a roused worker's place is free before it has left.
 */

#define WORKERS 3
#ifdef SUBMISSIONS_ONLY
#define BLOCKS 2
#define NO_MONITOR
#else
#define BLOCKS 3
#endif

mtype = { running, searching, napping, sleeping };

mtype status[WORKERS] = sleeping;
#define COUNT(s) ((status[0] == s) + (status[1] == s) + (status[2] == s))
#define BUSY (COUNT(sleeping) != WORKERS || submitted != 0)

bool locked;
bool unwatched = true;
byte submitted;
bool queued; /* The third block is visible in its worker's queue. */
bool pushed, third_ran;
byte ran;
bool monitor_asleep = true;
bool monitor_waiting = true;

#define NOBODY WORKERS
bool has_poller;
bool event; /* Ready, and not yet collected. */
byte in_poller = NOBODY;
byte interruptions_due; /* They are sent after the unlock. */
bool interrupted;
#define UNATTENDED (has_poller && in_poller == NOBODY)

inline lock() { atomic { !locked -> locked = true } }
inline unlock() { locked = false }

inline set_status(who, to) {
  d_step { status[who] = to; unwatched = COUNT(searching) + COUNT(napping) == 0 && COUNT(sleeping) != 0 }
}

/* A napper is chosen first, and the worker in the poller last. */
#define IS_SLEEPER(who) (status[who] == sleeping && in_poller != who)
#define CAN_ROUSE(who) (status[who] == napping || (IS_SLEEPER(who) && COUNT(napping) == 0))

inline rouse() {
  atomic {
    if
    :: COUNT(searching) == 0 && CAN_ROUSE(0) -> set_status(0, searching)
    :: COUNT(searching) == 0 && CAN_ROUSE(1) -> set_status(1, searching)
    :: COUNT(searching) == 0 && CAN_ROUSE(2) -> set_status(2, searching)
    :: COUNT(searching) + COUNT(napping) == 0 && COUNT(sleeping) == 1 && in_poller != NOBODY ->
       set_status(in_poller, searching);
#ifdef LEAVES_POLLER_EARLY
       in_poller = NOBODY;
#endif
       interruptions_due++
    :: else
    fi
  }
}

inline wake_monitor() {
  atomic { if :: monitor_asleep -> monitor_asleep = false; monitor_waiting = false :: else fi }
}

inline rouse_unless_watched() { if :: COUNT(napping) == 0 -> rouse() :: else fi }

inline take_submission() {
  found = submitted != 0;
  if
  :: found ->
     lock();
     d_step { found = submitted != 0; submitted = submitted - found };
     unlock()
  :: else
  fi
}

inline run_block() {
  if
  :: stolen -> stolen = false; third_ran = true
#ifdef POLLER
  :: atomic { !stolen && !pushed -> pushed = true };
     has_poller = true;
     third_ran
#elif !defined(SUBMISSIONS_ONLY)
  :: atomic { !stolen && !pushed -> pushed = true };
     if
     :: queued = true; found = unwatched
     :: found = unwatched; queued = true
     fi;
     if :: found -> lock(); rouse_unless_watched(); unlock() :: else fi;
     third_ran
#endif
  :: !stolen && (pushed || BLOCKS == 2)
  fi;
  ran++
}

active [WORKERS] proctype worker() {
  bool found, stolen;
end_asleep:
  status[_pid] == searching;
search:
  found = stolen;
  if :: !found -> take_submission() :: else fi;
  if
  :: !found -> d_step { stolen = queued || event; found = stolen; queued = false; event = false }
  :: else
  fi;
  if
  :: found ->
     lock();
     set_status(_pid, running);
     if :: submitted != 0 -> rouse() :: submitted == 0 && queued -> rouse_unless_watched() :: else fi;
     unlock();
     do
     :: found -> run_block(); take_submission()
     :: else -> break
     od;
     lock(); set_status(_pid, searching); unlock();
     goto search
  :: else
  fi;
  lock();
  if
  :: COUNT(running) != 0 && COUNT(napping) == 0 && submitted == 0 ->
     set_status(_pid, napping);
     unlock();
     /* A nap always ends; only the ends after which a search would differ are modelled. */
     status[_pid] == searching || queued || event || COUNT(running) == 0;
     lock(); set_status(_pid, searching); unlock();
     goto search
  :: set_status(_pid, sleeping);
     if
#ifndef NO_SUBMISSION_RECHECK
     :: submitted != 0 || (unwatched && queued) -> set_status(_pid, searching)
#endif
     :: else
     fi;
     if
     :: status[_pid] == sleeping && UNATTENDED -> in_poller = _pid; unlock()
     :: else -> unlock(); goto end_asleep
     fi
  fi;
end_in_poller:
  atomic { event || interrupted -> stolen = event; event = false; interrupted = false };
  lock();
  if
  :: stolen || status[_pid] != sleeping ->
     if :: in_poller == _pid -> in_poller = NOBODY :: else fi;
     set_status(_pid, searching);
     unlock();
     wake_monitor();
     goto search
  :: else -> unlock(); goto end_in_poller
  fi
}

active proctype submitter() {
  byte i;
  for (i : 1 .. 2) {
    lock(); submitted++; rouse(); unlock();
    wake_monitor()
  }
}

#ifdef POLLER
active proctype kernel() {
  bool happened;
end:
  do
  :: atomic { has_poller && !happened -> happened = true; event = true }
  :: atomic { interruptions_due != 0 -> interruptions_due--; interrupted = true }
  od
}
#endif

#ifndef NO_MONITOR
/* It looks every period; only the looks that change something are modelled. */
active proctype monitor() {
  bool busy;
end_asleep:
  !monitor_waiting;
  do
  :: queued && unwatched -> lock(); rouse_unless_watched(); unlock()
#ifndef NO_POLLER_WATCH
  :: UNATTENDED && unwatched && BUSY -> lock(); rouse_unless_watched(); unlock()
#endif
  :: !BUSY ->
     monitor_waiting = true;
     monitor_asleep = true;
     lock(); busy = BUSY; unlock();
     atomic {
       if :: busy && monitor_asleep -> monitor_asleep = false; monitor_waiting = false :: else fi
     };
     goto end_asleep
  od
}
#endif

active proctype verdict() {
  timeout;
  assert(ran == BLOCKS && !BUSY && !UNATTENDED);
#ifndef NO_MONITOR
  assert(monitor_waiting)
#endif
}
