/* A ring of two cells, from runtime/src/channel/{ring_loan.hpp,sharing.cpp}. A putter and a taker
 * each use their loan or the lock, and any holder of the lock may lend the ring. A poller judges
 * without the lock whether the ring is empty, as channel::must_wait_now() does.
 *
 * Checked: values arrive once and in order, and the ring was empty at some instant of a poll that
 * says so. The check must fail if a recall does not wait for a borrower (RECALL_WITHOUT_LOCK), or if
 * the poller reads the count before it looks for a loan (COUNT_FIRST).
 */

#define CAPACITY 2
#define VALUES 3
#define TAKE 0
#define PUT 1

bool locked, is_lent;
byte cells[CAPACITY], head, count;

/* Each end's loan. */
bool in_use[2], is_open[2];
byte next[2], ready_at_first[2], limit[2], used[2];

byte held;  /* The values that are really there. */
bool was_empty;

inline lock_end(end) { atomic { !in_use[end] -> in_use[end] = true } }

inline use_cell(at) {
  if
  :: _pid == PUT -> assert(cells[at] == 0); cells[at] = value
  :: else -> assert(cells[at] == value); cells[at] = 0
  fi
}

inline publish() {
  held = (_pid == PUT -> held + 1 : held - 1); was_empty = was_empty || held == 0; value++
}

inline recall(end) {
#ifdef RECALL_WITHOUT_LOCK
  is_open[end] = false
#else
  atomic { !in_use[end] -> is_open[end] = false }
#endif
}

inline prepare(end, first, ready) {
  atomic { !in_use[end] -> next[end] = first; limit[end] = ready; ready_at_first[end] = ready; used[end] = 0 }
}

inline with_loan() {
  lock_end(_pid);
  if
  :: is_open[_pid] && used[_pid] == limit[_pid] -> limit[_pid] = ready_at_first[_pid] + used[1 - _pid]
  :: is_open[_pid] && used[_pid] != limit[_pid] ->
     d_step { use_cell(next[_pid]); next[_pid] = (next[_pid] + 1) % CAPACITY }
     d_step { used[_pid]++; publish() }
  :: else
  fi;
  in_use[_pid] = false
}

inline with_lock() {
  atomic { !locked -> locked = true }
  if
  :: is_lent ->
     recall(TAKE); recall(PUT);
     d_step { head = next[TAKE]; count = count + used[PUT] - used[TAKE] }
     is_lent = false
  :: else
  fi;
  d_step {
    if
    :: _pid == PUT && count < CAPACITY -> use_cell((head + count) % CAPACITY); count++; publish()
    :: _pid == TAKE && count > 0 -> use_cell(head); head = (head + 1) % CAPACITY; count--; publish()
    :: else
    fi
  }
  if
  :: prepare(TAKE, head, count); prepare(PUT, (head + count) % CAPACITY, CAPACITY - count);
     is_open[TAKE] = true; is_open[PUT] = true; is_lent = true
  :: skip
  fi;
  locked = false
}

active [2] proctype user() {
  byte value = 1;
  do
  :: value <= VALUES && is_lent -> with_loan()
  :: value <= VALUES -> with_lock()
  :: value > VALUES -> break
  od
}

active proctype poller() {
  atomic { !locked -> was_empty = held == 0 }
#ifdef COUNT_FIRST
  if :: count == 0 -> if :: !is_lent -> assert(was_empty) :: else fi :: else fi
#else
  if :: !is_lent -> if :: count == 0 -> assert(was_empty) :: else fi :: else fi
#endif
}
