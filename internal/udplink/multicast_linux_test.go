package udplink

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/testenv"
)

func TestOneOfManyGatewaysTakesAMulticastAgent(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	for _, line := range []string{
		"link add wire type veth peer name far", "link set far up", "link set wire up",
		"address add 10.77.0.1/24 dev wire", "address add fe80::77/64 dev wire nodad",
		"-6 route replace multicast ff00::/8 dev wire table local",
	} {
		if output, err := exec.Command("ip", strings.Fields(line)...).CombinedOutput(); err != nil {
			testenv.Missing(t, fmt.Sprintf("ip %s: %v: %s", line, err, output))
		}
	}
	for _, config := range []Config{
		{Addr: "239.77.0.2:7400", Interface: "lo"}, {Addr: "239.77.0.2:7400", Interface: "wire"}, {Addr: "[ff15::77]:7400", Interface: "wire"},
	} {
		t.Log(config)
		config.Trusted = keysOf(sampleSecret)
		taken := make(chan *Conn, 3)
		listen(t, config, func() bool { return false }, taken)
		ready := []*Listener{listen(t, config, always, taken), listen(t, config, always, taken)}
		for len(ready) > 0 {
			agent, gateway := connect(t, config, taken)
			converse(t, agent, gateway)
			if gateway.at != ready[0].at {
				ready[0], ready[len(ready)-1] = ready[len(ready)-1], ready[0]
			}
			if gateway.at != ready[0].at || len(taken) > 0 {
				t.Fatal("the wrong gateway took it, or two did")
			}
			ready[0].Close()
			ready = ready[1:]
		}
	}
}
