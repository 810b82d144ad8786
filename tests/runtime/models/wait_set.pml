/* A wait set of runtime/src/channel/wait_set.cpp, which takes from two unbuffered channels. Each has
 * a putter with two values.
 *
 * Checked: each wait gets exactly one value, and the set's block is never left parked. The check
 * must fail if the block completes a member (COMPLETES_UNCLAIMED) or parks (PARKS_UNCLAIMED) without
 * first claiming the proxy.
 */

#define MEMBERS 2
#define VALUES 2

mtype = { nobody, proxy, owner };

bool channel_locked[MEMBERS], is_queued[MEMBERS], putter_waits[MEMBERS];

/* The set's lock guards each d_step that uses these. */
mtype claimant = nobody;
chan unqueued = [MEMBERS] of { byte };
byte winner;

bool proxy_waits, owner_waits, is_proxy_woken, is_owner_woken;
byte received, waits_ended;

#ifdef PARKS_UNCLAIMED
#define may_park true
#else
#define may_park proxy_waits
#endif

inline lock(index) { atomic { !channel_locked[index] -> channel_locked[index] = true } }

active [MEMBERS] proctype putter() {
  byte round;
  mtype claimed;
  for (round : 1 .. VALUES) {
    lock(_pid);
    d_step {
      claimed = nobody;
      if
      :: !is_queued[_pid]
      :: is_queued[_pid] && claimant == proxy && proxy_waits -> proxy_waits = false; claimed = proxy
      :: is_queued[_pid] && claimant == owner && owner_waits -> owner_waits = false; claimed = owner
      :: else -> unqueued!_pid
      fi;
      is_queued[_pid] = false;
      if :: claimed != nobody -> winner = _pid :: else fi
    }
    if :: claimed != nobody -> received++ :: else -> putter_waits[_pid] = true fi;
    channel_locked[_pid] = false;
    if
    :: claimed == proxy -> is_proxy_woken = true
    :: claimed == owner -> is_owner_woken = true
    :: else -> end: !putter_waits[_pid]
    fi
  }
}

active proctype set() {
  byte member;
  bool has_claimed;
  atomic { unqueued!0; unqueued!1 }
  do
  :: waits_ended == MEMBERS * VALUES -> break
  :: else ->
     is_proxy_woken = false; proxy_waits = true;
     do
     :: atomic { len(unqueued) == 0 && may_park -> proxy_waits = false; claimant = owner; owner_waits = true }
        end: atomic { is_owner_woken -> is_owner_woken = false }; break
     :: !proxy_waits -> is_proxy_woken; break
     :: atomic { nempty(unqueued) && proxy_waits -> unqueued?<member>; claimant = proxy }
        lock(member);
        if
        :: putter_waits[member] ->
#ifdef COMPLETES_UNCLAIMED
           has_claimed = true;
#else
           d_step { has_claimed = proxy_waits; proxy_waits = false }
#endif
           if
           :: has_claimed ->
              d_step { received++; putter_waits[member] = false; unqueued?winner }
              channel_locked[member] = false; break
           :: else
           fi
        :: else -> d_step { is_queued[member] = true; unqueued?member }
        fi;
        channel_locked[member] = false
     od;
     atomic { claimant = nobody; waits_ended++; assert(received == waits_ended) }
     unqueued!winner
  od
}

active proctype judge() { timeout -> assert(waits_ended == MEMBERS * VALUES) }
