package endpoint

import "testing"

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"ws://127.0.0.1:7400":         "ws://127.0.0.1:7400/v1/ws",
		"localhost:7400":              "ws://localhost:7400/v1/ws",
		"http://[::1]:7400/":          "ws://[::1]:7400/v1/ws",
		"wss://proxy.test/gs/":        "wss://proxy.test/gs/v1/ws",
		"https://proxy.test/gs/v1/ws": "wss://proxy.test/gs/v1/ws",
		"udp://gateway.test:7402/":    "gateway.test:7402",
		"udp://239.255.74.2:7402":     "multicast 239.255.74.2:7402",
		"udp://[ff12::74]:7402":       "multicast [ff12::74]:7402",
		"udp://gateway.test":          "",
		"udp://gateway.test:7402/gs":  "",
		"ftp://proxy.test":            "",
		"ws://":                       "",
		"ws://proxy.test:port":        "",
		"ws://proxy.test:70000":       "",
	} {
		got := ""
		if endpoints, err := Parse(text); err == nil {
			var udp bool
			if got, udp = endpoints[0].UDP(); !udp {
				got = endpoints[0].Socket()
			}
			if endpoints[0].Multicast() {
				got = "multicast " + got
			}
		}
		if got != want {
			t.Errorf("%q leads to %q, want %q", text, got, want)
		}
	}
}
