;; Records how core.async's combinators answer seeded random scripts, for core_async_test.cpp.
;; With Debian's libcore-async-clojure and clojure:
;;
;;   clojure -cp /usr/share/java/core.async.jar record_core_async.clj > core_async_traces.txt
;;
;; A line is `KIND; STEP; STEP…`, and a step is `VERB CHANNEL NUMBER ANSWER`. Blocks run until none
;; can after each step. A script whose answers vary between runs is left out, and so are the
;; differences that docs/combinators.md lists.
(ns record-core-async
  (:require [clojure.core.async :as a]
            [clojure.core.async.impl.dispatch :as dispatch]
            [clojure.string :as string]))

(def runnable (java.util.concurrent.ConcurrentLinkedQueue.))
(alter-var-root #'dispatch/run (constantly #(.add runnable %)))

(defn run-all []
  (when-some [block (.poll runnable)]
    (.run ^Runnable block)
    (recur)))

(defn settle [kind]
  (run-all)
  (when (= kind "pipeline") ; its work runs on threads
    (dotimes [_ 3] (Thread/sleep 1) (run-all))))

(defn digits [values] (reduce #(+ (* 10 %1) %2) 0 values))

(def transforms
  {"map-filter" (comp (map inc) (filter even?))
   "flat-map" (mapcat #(repeat (mod % 3) %))
   "batch" (comp (partition-all 3) (map digits))
   "dedupe" (comp (map #(quot % 4)) (dedupe))
   "take" (take 4)
   "batch-take" (comp (partition-all 2) (take 2) (map digits))
   "take-batch" (comp (take 5) (partition-all 2) (map digits))})

(defn build [kind]
  (let [ins (vec (repeatedly 3 #(a/chan 2)))
        outs (vec (repeatedly 3 #(a/chan (if (string/ends-with? kind "-tight") 1 100))))
        [in out] [(ins 0) (outs 0)]
        rig {:ins ins :outs outs}
        with-output #(assoc-in rig [:outs 0] %)
        both-ends #(assoc-in (with-output %) [:ins 0] %)
        stage (comp (filter odd?) (mapcat #(list % (* 10 %))))]
    (case kind
      "pipe-tight" (do (a/pipe in out) rig)
      "pipe-open-tight" (do (a/pipe in out false) rig)
      "merge" (with-output (a/merge ins 100))
      "split" (assoc rig :outs (conj (a/split even? in 1 1) (outs 2)))
      "map" (with-output (a/map #(digits %&) ins))
      "map-all" (with-output (a/map #(digits %&) ins 1))
      "take-n" (with-output (a/take 3 in))
      "reduce" (with-output (a/reduce #(let [sum (+ %1 %2)] (if (> sum 20) (reduced sum) sum)) 0 in))
      "onto-chan-tight" (do (a/onto-chan! out [1 2 3 4]) rig)
      "to-chan" (with-output (a/to-chan! [1 2 3 4]))
      ("mult" "mult-tight") (assoc rig :mult (a/mult in))
      ("pub" "pub-tight") (assoc rig :pub (a/pub in #(mod % 2)))
      "mix" (assoc rig :mix (a/mix out))
      "pipeline" (do (a/pipeline 2 out stage in) rig)
      "pipeline-async" (do (a/pipeline-async 2 out #(a/onto-chan! %2 (repeat (mod %1 3) %1)) in) rig)
      "promise" (both-ends (a/promise-chan))
      (both-ends (a/chan 2 (transforms kind))))))

(defn look [port]
  (let [[value from] (a/alts!! [port] :default :none)]
    (cond (= from :default) "none" (nil? value) "closed" :else value)))

(defn drain
  "Sorted, since ready inputs of a merge or mix are read in any order."
  [port]
  (loop [values []]
    (let [value (look port)]
      (if (string? value)
        (string/join "," (conj (vec (sort values)) value))
        (recur (conj values value))))))

(defn perform [{:keys [ins outs mult pub mix]} [verb channel number]]
  (let [in (ins channel) out (outs channel)]
    (case verb
      "offer" (if (a/offer! in number) "yes" "no")
      "poll" (look out)
      "drain" (drain out)
      "steal" (look in)
      (do (case verb
            "close" (a/close! in)
            "shut" (a/close! out)
            "tap" (a/tap mult out (odd? number))
            "untap" (a/untap mult out)
            "untap-all" (a/untap-all mult)
            "sub" (a/sub pub (mod number 2) out (< number 8))
            "unsub" (a/unsub pub (mod number 2) out)
            "admix" (a/admix mix in)
            "unmix" (a/unmix mix in)
            "mute" (a/toggle mix {in {:mute (odd? number)}})
            "pause" (a/toggle mix {in {:pause (odd? number) :solo false}})
            "solo" (a/toggle mix {in {:solo (odd? number) :pause false}})
            "solo-mode" (a/solo-mode mix (if (odd? number) :pause :mute)))
          "-"))))

(def one-to-one {"offer" [9 1] "poll" [7 1] "close" [1 1]})
(def one-to-many {"offer" [12 1] "poll" [12 3] "close" [1 1]})
(def many-to-one {"offer" [20 3] "poll" [7 1] "close" [1 3] "steal" [1 3]})

(def verbs
  "For each kind, verb -> [weight, number of channels that it may name]."
  (into (sorted-map)
        (merge (zipmap (keys transforms) (repeat one-to-one))
               {"pipe-tight" (assoc one-to-one "shut" [1 1] "steal" [1 1])
                "pipe-open-tight" one-to-one
                "merge" {"offer" [6 3] "drain" [3 1] "close" [3 3]}
                "split" {"offer" [12 1] "poll" [10 2] "close" [1 1]}
                "map" many-to-one
                "map-all" many-to-one
                "take-n" (assoc one-to-one "steal" [2 1])
                "reduce" (assoc one-to-one "poll" [3 1] "steal" [2 1])
                "onto-chan-tight" {"poll" [5 1] "shut" [1 1]}
                "to-chan" {"poll" [1 1]}
                "mult" (assoc one-to-many "tap" [8 3] "untap" [2 3] "untap-all" [1 1] "shut" [1 3])
                "mult-tight" (assoc one-to-many "tap" [8 3] "shut" [1 3])
                "pub" (assoc one-to-many "sub" [10 3] "unsub" [3 3] "shut" [1 3])
                "pub-tight" (assoc one-to-many "sub" [8 3])
                "mix" {"offer" [16 3] "drain" [8 1] "close" [1 3] "admix" [4 3] "unmix" [1 3]
                       "mute" [3 3] "pause" [3 3] "solo" [3 3] "solo-mode" [2 1]}
                "pipeline" one-to-one
                "pipeline-async" one-to-one
                "promise" {"offer" [2 1] "poll" [4 1] "close" [1 1]}})))

(defn script [kind ^java.util.Random random]
  (let [choices (vec (for [[verb [weight width]] (sort (verbs kind)) _ (range weight)] [verb width]))
        steps (repeatedly (if (#{"to-chan" "onto-chan-tight" "promise"} kind) 8 32)
                          #(let [[verb width] (choices (.nextInt random (count choices)))]
                             [verb (.nextInt random width) (inc (.nextInt random 9))]))
        [open closed] (split-with #(not= (first %) "close") steps)]
    (concat open (remove #(#{"tap" "sub"} (first %)) closed))))

(defn trace [kind steps]
  (let [rig (build kind)]
    (settle kind)
    (string/join "; " (into [kind] (for [step steps :let [answer (perform rig step)]]
                                     (do (settle kind) (string/join " " (conj step answer))))))))

(let [random (java.util.Random. 1)]
  (doseq [kind (keys verbs)
          _ (range (case kind "to-chan" 1 "pipeline" 3 ("mix" "mult" "pub" "pub-tight") 16 8))
          :let [steps (vec (script kind random))
                traces (set (repeatedly (if (= kind "pipeline") 2 30) #(trace kind steps)))]
          :when (= (count traces) 1)]
    (println (first traces))))
