package main

import (
	"os"
	"time"
)

// noisyCores is how much CPU others may use before a run counts as disturbed.
const noisyCores = 0.25

// awaitQuiet waits up to 20 s for the machine to be idle.
func awaitQuiet() {
	const interval = 200 * time.Millisecond
	for range 100 {
		before := machineSeconds()
		time.Sleep(interval)
		if machineSeconds()-before < noisyCores*interval.Seconds() {
			return
		}
	}
}

// cpuWatch tells who has used the CPU since it began.
type cpuWatch struct {
	servers                 []int
	began                   time.Time
	server, client, machine float64
}

func watchCPU(servers []int) cpuWatch {
	return cpuWatch{servers, time.Now(), cpuSeconds(servers...), cpuSeconds(os.Getpid()), machineSeconds()}
}

// read gives a large other_cores if something else disturbed the run.
func (w cpuWatch) read() (m metrics, seconds float64) {
	now := watchCPU(w.servers)
	server, client := now.server-w.server, now.client-w.client
	seconds = now.began.Sub(w.began).Seconds()
	return metrics{
		"server_cores": server / seconds,
		"client_cores": client / seconds,
		"other_cores":  max(0, now.machine-w.machine-server-client) / seconds,
	}, seconds
}

// observe sleeps for d and reports who used the CPU meanwhile.
func observe(servers []int, d time.Duration) (m metrics, seconds float64) {
	w := watchCPU(servers)
	time.Sleep(d)
	return w.read()
}
