package driver

import "testing"

func TestTheClientOfAGroupOnLoopbackListensNoFurther(t *testing.T) {
	for addrs, want := range map[[2]string]string{
		{"127.0.0.2:1", "LocalHost.:2"}: "127.0.0.1:0",
		{"[::1]:1", "localhost:2"}:      "[::1]:0",
		{"127.0.0.1:1", "192.0.2.1:2"}:  ":0",
	} {
		if got := clientBind([]Peer{{"a", addrs[0]}, {"b", addrs[1]}}); got != want {
			t.Errorf("for %v it binds %s, want %s", addrs, got, want)
		}
	}
}
