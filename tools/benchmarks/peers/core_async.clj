(ns core-async
  "The core.async side of tools/bench. Each workload runs once untimed, to warm the JIT compiler."
  (:require [clojure.core.async :refer [<! <!! >! alts! chan close! go go-loop]]))

(defn produce [out first-value amount]
  (let [end (+ first-value amount)]
    (go-loop [i first-value]
      (when (< i end)
        (>! out i)
        (recur (inc i))))))

(defn pingpong [trips]
  (let [ping (chan) pong (chan)]
    (go-loop []
      (when-some [value (<! ping)]
        (>! pong (inc value))
        (recur)))
    (go-loop [i 0 sum 0]
      (if (< i trips)
        (do (>! ping i)
            (recur (inc i) (+ sum (<! pong))))
        (do (close! ping) sum)))))

(defn sum-of [in amount]
  (go-loop [i 0 sum 0]
    (if (< i amount)
      (recur (inc i) (+ sum (<! in)))
      sum)))

(defn spsc [messages]
  (let [values (chan 128)]
    (produce values 0 messages)
    (sum-of values messages)))

(defn select4 [messages]
  (let [inputs (vec (repeatedly 4 #(chan 16)))
        share (quot messages 4)]
    (dotimes [i 4]
      (produce (inputs i) (* i share) share))
    (go-loop [i 0 sum 0]
      (if (< i (* 4 share))
        (let [[value _] (alts! inputs)]
          (recur (inc i) (+ sum value)))
        sum))))

(defn skynet-node [parent first-leaf leaves]
  (go
    (if (= leaves 1)
      (>! parent first-leaf)
      (let [children (chan 10)
            share (quot leaves 10)]
        (dotimes [i 10]
          (skynet-node children (+ first-leaf (* i share)) share))
        (loop [i 0 sum 0]
          (if (< i 10)
            (recur (inc i) (+ sum (<! children)))
            (>! parent sum)))))))

(defn skynet [leaves]
  (let [root (chan 1)]
    (skynet-node root 0 leaves)
    root))

(defn -main [workload size]
  (let [run ({"pingpong" pingpong "spsc" spsc "select4" select4 "skynet" skynet} workload)
        size (Long/parseLong size)
        _ (<!! (run size))
        start (System/nanoTime)
        checksum (<!! (run size))]
    (println (str "ns=" (- (System/nanoTime) start) " checksum=" checksum))))
