// Twogroups runs a shop and a bank, of three replicas each, in one process. The shop
// charges its orders to the bank, and the bank calls the shop when the account is empty.
// The whole bank is restarted halfway, and each order is still charged once.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/groupserver/groupserver/grep"
)

var services = map[string]func() grep.Service{"shop": newShop, "bank": newBank}

func main() {
	groups := map[string]grep.ClientConfig{}
	for group, port := range map[string]int{"shop": 7521, "bank": 7531} {
		var peers []grep.Peer
		for i, name := range []string{"a", "b", "c"} {
			peers = append(peers, grep.Peer{Name: name, Addr: fmt.Sprint("127.0.0.1:", port+i)})
		}
		groups[group] = grep.ClientConfig{Peers: peers}
	}
	dir, err := os.MkdirTemp("", "twogroups")
	if err == nil {
		err = errors.Join(run(groups, dir, os.Stdout), os.RemoveAll(dir))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(groups map[string]grep.ClientConfig, dir string, stdout io.Writer) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	running := map[string][]*grep.Member{}
	start := func(group string) error {
		for _, peer := range groups[group].Peers {
			member, err := grep.Start(grep.Config{
				Group: group, Name: peer.Name, Peers: groups[group].Peers, Dir: filepath.Join(dir, group, peer.Name),
				Service: services[group], Groups: groups,
			})
			if err != nil {
				return err
			}
			running[group] = append(running[group], member)
		}
		return nil
	}
	stop := func(group string) {
		for _, member := range running[group] {
			member.Close()
		}
	}
	defer stop("shop")
	defer stop("bank")
	if err := errors.Join(start("shop"), start("bank")); err != nil {
		return err
	}
	customer, err := grep.Dial(groups["shop"])
	if err != nil {
		return err
	}
	defer customer.Close()

	order := func(price string) error {
		_, err := customer.Call(ctx, []byte(price))
		return err
	}
	listen := func() error {
		message, err := customer.Next(ctx)
		if err == nil {
			fmt.Fprintf(stdout, "%s\n", message)
		}
		return err
	}
	if err := errors.Join(order("30"), listen()); err != nil {
		return err
	}
	stop("bank")
	fmt.Fprintln(stdout, "the bank is down, and the shop takes two more orders")
	return errors.Join(order("80"), order("70"), start("bank"), listen(), listen(), listen())
}
