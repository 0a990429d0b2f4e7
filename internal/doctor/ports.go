package doctor

import (
	"log/slog"
	"slices"

	"github.com/groupserver/groupserver/internal/listener"
	"github.com/groupserver/groupserver/internal/udplink"
	"github.com/groupserver/groupserver/internal/wire"
)

// judgePorts says whether this host's replica could open its sockets, and what room it would get in them.
func (fs *findings) judgePorts(s *survey, gateway findings) {
	c := s.config
	switch {
	case c.Name == "":
		return
	case slices.ContainsFunc(s.peers, func(p *peer) bool { return p.Name == c.Name && p.isReplica() }):
		fs.add(Passed, checkPorts, "%s is running on this host", c.Name)
		return
	case !s.seated():
		fs.add(Failed, checkPorts, "%s cannot listen on %s: %v", c.Name, s.bind, s.seatErr).
			mend("Check --name and --peers, or give --bind if the others reach this host at an address that is not its own.")
		return
	}
	fs.add(Passed, checkPorts, "%s can listen on %s, UDP and TCP", c.Name, s.bind)
	*fs = append(*fs, gateway...)
	fs.judgeBuffer(s.socket.ReceiveCapacity(), c.Buffer)
}

// tryGatewayPorts runs while the survey holds the replica's ports, so that a clash with those shows.
func tryGatewayPorts(s *survey) (fs findings) {
	c := s.config
	if s.seated() && c.Listen != "" {
		port, err := listener.Open(listener.Config{Addr: c.Listen, CertFile: c.CertFile, KeyFile: c.KeyFile, Logger: slog.New(slog.DiscardHandler)})
		if err != nil {
			fs.add(Failed, checkPorts, "its gateway cannot start: %v", err).
				mend("Correct --listen, --tls-cert or --tls-key. The gateway needs a port apart from the replica's.")
		} else {
			_ = port.Close() // It has accepted nothing.
			fs.add(Passed, checkPorts, "its gateway can listen on %s", c.Listen)
		}
	}
	if s.seated() && c.ListenUDP != "" {
		port, err := udplink.Listen(udplink.Config{Addr: c.ListenUDP, Interface: c.AgentInterface})
		if err != nil {
			fs.add(Failed, checkPorts, "its gateway cannot hear UDP agents: %v", err).
				mend("Correct --listen-udp or --interface. Agents need a port apart from the replica's.")
		} else {
			port.Close()
			fs.add(Passed, checkPorts, "its gateway can hear UDP agents on %s", c.ListenUDP)
		}
	}
	return fs
}

func (fs *findings) judgeBuffer(datagrams, asked int) {
	const text = "a socket holds %d datagrams"
	// A replica offers its senders three quarters of the room.
	if datagrams*wire.MaxChunk*3/4 >= fullWindow {
		fs.add(Passed, checkBuffer, text, datagrams)
	} else if f := fs.add(Warning, checkBuffer, text+", which will slow senders down", datagrams); asked != 0 && asked < ampleBuffer {
		f.mend("Leave --socket-buffer out.")
	} else {
		f.mend("Raise the system's limit; on Linux, with 'sysctl -w net.core.rmem_max=%d net.core.wmem_max=%[1]d'.", ampleBuffer)
	}
}
