package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
)

const multicastGroup = "239.255.74.1:7500"

// groupServer runs the groupserver binary, for one cluster.
type groupServer struct {
	variant
	setup setup

	// plan sets these, where the variant has them.
	gateway                node
	secretFile, adminToken string

	agents atomic.Int64
}

func (g *groupServer) Replicas() int { return g.replicas }

func (g *groupServer) Settings() string {
	parts := []string{fmt.Sprint(g.replicas, " replicas that sync and vote")}
	add := func(applies bool, text string) {
		if applies {
			parts = append(parts, text)
		}
	}
	add(!g.lone, "a gateway in each")
	add(g.lone, "one gateway apart")
	add(!g.multicast, "unicast")
	add(g.multicast, "multicast on loopback in a network namespace")
	add(g.secret, "a secret and tokens")
	add(g.setup.SocketBuffer > 0, fmt.Sprint("--socket-buffer ", g.setup.SocketBuffer))
	add(g.program, "calls to a program that counts")
	add(g.goClient == "", "JSON over WebSocket with sessions and batch")
	add(g.goClient != "", "the Go client over "+g.goClient+"://")
	return strings.Join(parts, ", ") + "; otherwise default settings"
}

// plan prepares the group's credentials, and lists its processes.
func (g *groupServer) plan(dir string, nodes []node) (processes []process, err error) {
	if g.secret {
		if err := g.makeSecret(dir); err != nil {
			return nil, err
		}
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	for _, n := range nodes {
		words := append(g.server("serve", nodes), "--name", n.Name, "--data", filepath.Join(n.Dir, "data"))
		if !g.lone {
			words = append(words, g.listenFlags(n)...)
		}
		if g.program {
			words = append(words, "--service", fmt.Sprintf("%s=%q %s", serviceName, self, roleProgram))
		}
		processes = append(processes, process{n.Name, words})
	}
	if g.lone {
		g.gateway = nodes[0] // That replica does not use its addresses for clients.
		processes = append(processes, process{"gateway", append(g.server("gateway", nodes), g.listenFlags(g.gateway)...)})
	}
	return processes, nil
}

// server begins the command line of a replica or a gateway.
func (g *groupServer) server(subcommand string, nodes []node) []string {
	var members []string
	for _, n := range nodes {
		members = append(members, n.Name+"="+n.Peer)
	}
	words := []string{g.setup.Bin, subcommand, "--peers", strings.Join(members, ",")}
	if g.multicast {
		words = append(words, "--multicast", multicastGroup, "--interface", loopback)
	}
	if g.secret {
		words = append(words, "--secret-file", g.secretFile)
	} else if g.multicast {
		words = append(words, "--insecure")
	}
	if g.setup.SocketBuffer > 0 {
		words = append(words, "--socket-buffer", strconv.Itoa(g.setup.SocketBuffer))
	}
	return words
}

func (g *groupServer) listenFlags(n node) []string {
	if g.goClient == "udp" {
		return []string{"--listen", n.Client, "--listen-udp", n.Client}
	}
	return []string{"--listen", n.Client}
}

// gatewayFor gives the address at which a client of n connects.
func (g *groupServer) gatewayFor(n node) string {
	if g.lone {
		return g.gateway.Client
	}
	return n.Client
}

func (g *groupServer) Dial(n node) (conn, error) {
	agent, token, err := g.newAgent()
	if err != nil {
		return nil, err
	}
	if g.goClient != "" {
		return dialGoClient(g.goClient+"://"+g.gatewayFor(n), agent, token, g.program)
	}
	return dialGroup(g.gatewayFor(n), agent, token, g.program)
}

// newAgent gives each connection a name of its own, since limits count by agent.
func (g *groupServer) newAgent() (agent, token string, err error) {
	agent = fmt.Sprint("a", g.agents.Add(1))
	if g.secret {
		token, err = g.ask("token", "--secret-file", g.secretFile, "--agent", agent, "--publish", ">", "--subscribe", ">")
	}
	return agent, token, err
}

func (g *groupServer) makeSecret(dir string) error {
	secret, err := g.ask("secret")
	if err != nil {
		return err
	}
	g.secretFile = filepath.Join(dir, "secret")
	if err := os.WriteFile(g.secretFile, []byte(secret), 0o600); err != nil {
		return err
	}
	g.adminToken, err = g.ask("token", "--secret-file", g.secretFile, "--agent", "admin", "--admin")
	return err
}

func (g *groupServer) ask(args ...string) (string, error) {
	return output(command(context.Background(), append([]string{g.setup.Bin}, args...)...))
}
