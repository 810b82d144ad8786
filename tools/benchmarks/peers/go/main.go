// The Go side of tools/bench. It is called and answers like the programs built on measure.hpp.
package main

import (
	"fmt"
	"os"
	"strconv"
	"time"
)

var programs = map[string]func(size int64) (checksum int64){
	"pingpong": pingpong, "ring": ring, "spsc": spsc, "mpmc": mpmc, "select4": select4,
	"deadline": deadline, "skynet": skynet, "sieve": sieve, "workers": workers, "parked": parked,
	"wake_idle": wakeIdle, "wake_loaded": wakeLoaded, "late_idle": lateIdle,
	"late_loaded": lateLoaded, "sleepers_memory": sleepersMemory, "sleepers_time": sleepersTime,
	"wide_alts": wideAlts, "pool": pool, "stages": stages, "actor": actor, "pairs": pairs,
	"locked": locked, "feed": feed, "strings": texts, "naps": naps, "echo": echo,
	"echo_server": echoServer, "calls": calls, "kernel": kernel, "timer_idle": timerIdle,
	"timeout_idle": timerIdle, "computing": computing, "heartbeat": heartbeat,
	"blocking_calls": blockingCalls, "timeouts_met": timeoutsMet,
	"fib": fib, "fib_scopes": fib, "task_tree": taskTree, "queens": queens,
	"group_idle": groupIdle, "group_own": groupOwn, "group_shared": groupShared,
	"poll_empty": takeDefault, "take_default": takeDefault, "put_default": putDefault,
	"take_closed": takeClosed, "mutex_own": mutexOwn, "unbounded": unbounded,
}

func report(name string, value int64) { fmt.Printf("%s=%d ", name, value) }

func residentBytes() int64 {
	statm, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		panic(err)
	}
	var total, resident int64
	fmt.Sscan(string(statm), &total, &resident)
	return resident * int64(os.Getpagesize())
}

func main() {
	var size int64
	if len(os.Args) == 3 {
		size, _ = strconv.ParseInt(os.Args[2], 10, 64)
	}
	if size <= 0 || programs[os.Args[1]] == nil {
		fmt.Fprintln(os.Stderr, "usage:", os.Args[0], "WORKLOAD SIZE")
		os.Exit(2)
	}
	start := time.Now()
	result := make(chan int64)
	go func() { result <- programs[os.Args[1]](size) }()
	checksum := <-result
	report("ns", time.Since(start).Nanoseconds())
	report("checksum", checksum)
	fmt.Println()
}
