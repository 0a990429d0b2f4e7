package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

const loopback = "lo"

// outcome is what an isolated run prints for its parent.
type outcome struct {
	Metrics metrics
	Failure string
}

// performIsolated runs servers and clients in a new network namespace that has only
// loopback, so that neither multicast nor a capture touches the machine's interfaces.
func (r run) performIsolated(ctx context.Context) (metrics, error) {
	words, err := inRole(roleIsolated, r)
	if err != nil {
		return nil, err
	}
	cmd := command(ctx, words...)
	cmd.Stderr = os.Stderr
	attr := cmd.SysProcAttr
	attr.Cloneflags = unix.CLONE_NEWNET
	if os.Geteuid() != 0 {
		attr.Cloneflags |= unix.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	printed, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("cannot run in a network namespace, which needs root or user namespaces: %w", err)
	}
	var o outcome
	if err := json.Unmarshal(printed, &o); err != nil {
		return nil, err
	}
	if o.Failure != "" {
		return nil, errors.New(o.Failure)
	}
	return o.Metrics, nil
}

func serveIsolated() error {
	var r run
	if err := readSpec(&r); err != nil {
		return err
	}
	if err := checkNamespaceIsNew(); err != nil {
		return err
	}
	if err := raiseLoopback(); err != nil {
		return fmt.Errorf("cannot bring loopback up: %w", err)
	}
	m, err := r.performHere(context.Background())
	o := outcome{Metrics: m}
	if err != nil {
		o.Failure = err.Error()
	}
	return json.NewEncoder(os.Stdout).Encode(o)
}

func checkNamespaceIsNew() error {
	links, err := net.Interfaces()
	for _, link := range links {
		if link.Flags&net.FlagUp != 0 {
			return fmt.Errorf("%s is up, so this is no new network namespace", link.Name)
		}
	}
	return err
}

func raiseLoopback() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	request, err := unix.NewIfreq(loopback)
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK | unix.IFF_RUNNING)
	return unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request)
}
