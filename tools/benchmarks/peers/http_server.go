// samples/http_server.cpp on net/http: the same routes, bodies and idle timeout.
package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"time"
)

func answer(w http.ResponseWriter, body string) {
	w.Header().Set("Content-Type", "text/plain")
	io.WriteString(w, body)
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: http_server PORT")
	}
	permits := make(chan struct{}, 100)
	http.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) { answer(w, "hello\n") })
	http.HandleFunc("/work", func(w http.ResponseWriter, _ *http.Request) {
		x := uint64(1)
		for i := 0; i < 100000; i++ {
			x ^= x << 13
			x ^= x >> 7
			x ^= x << 17
		}
		answer(w, fmt.Sprintln(x))
	})
	http.HandleFunc("/block", func(w http.ResponseWriter, _ *http.Request) {
		time.Sleep(time.Second)
		answer(w, "slept\n")
	})
	http.HandleFunc("/query", func(w http.ResponseWriter, _ *http.Request) {
		permits <- struct{}{}
		time.Sleep(time.Second)
		<-permits
		answer(w, "queried\n")
	})
	listener, err := net.Listen("tcp", "127.0.0.1:"+os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("listening on", listener.Addr())
	log.Fatal((&http.Server{IdleTimeout: 30 * time.Second}).Serve(listener))
}
