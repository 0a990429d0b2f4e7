package main

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"log"
	"os"
	"time"

	"github.com/groupserver/groupserver/client"
)

// luggage is all that an agent takes to its next process.
type luggage struct {
	URLs             []string
	Interface        string
	Name, Task       string
	Digest           [sha256.Size]byte
	Next, Step, Stay uint64 // It tries Next, Next+Step and so on, Stay of them in each process.
	Session          []byte // From client.Export.
}

func (l *luggage) config() client.Config {
	return client.Config{URLs: l.URLs, Interface: l.Interface, Agent: l.Name}
}

func digest(number uint64) [sha256.Size]byte {
	return sha256.Sum256(binary.BigEndian.AppendUint64(nil, number))
}

// stayHere reads an agent and lets it work. Unless its task has ended, it then writes the agent out again.
func stayHere(ctx context.Context, in io.Reader, out io.Writer) error {
	var l luggage
	if err := json.NewDecoder(in).Decode(&l); err != nil {
		return err
	}
	arriving, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	c, err := client.Resume(arriving, l.config(), l.Session)
	if err != nil {
		return err
	}
	defer c.Close()
	// The name tells anyone where the agent is now, and ends with its session.
	if _, err := c.Bind(ctx, l.Task+"."+l.Name, os.Getpid(), client.BindOptions{Ephemeral: true}); err != nil {
		return err
	}
	log.Printf("%s is in process %d, at %d", l.Name, os.Getpid(), l.Next)

	// Whichever of the work and the task ends first stops the wait for the other.
	staying, leave := context.WithCancel(ctx)
	worked := make(chan error, 1)
	go func() {
		defer leave()
		worked <- l.work(ctx, staying, c)
	}()
	end, notEnded := c.NextTermination(staying)
	leave()
	if err := <-worked; err != nil {
		return err
	}
	if notEnded == nil {
		report(l.Name, end)
		return nil
	}
	// If the task ends while the agent is on its way, the next process is told.
	if l.Session, err = c.Export(ctx); err != nil {
		return err
	}
	return json.NewEncoder(out).Encode(l)
}

func (l *luggage) work(ctx, staying context.Context, c *client.Client) error {
	for tried := uint64(0); tried < l.Stay && staying.Err() == nil; tried, l.Next = tried+1, l.Next+l.Step {
		if digest(l.Next) != l.Digest {
			continue
		}
		if _, err := c.FinishTask(ctx, l.Task, l.Next); err != nil && !errors.Is(err, client.ErrConflict) {
			return err // A conflict only says that the task has ended already.
		}
		<-staying.Done()
	}
	return nil
}

func report(name string, end client.Termination) {
	if end.Reason != client.ReasonDone {
		log.Printf("%s stops: %s", name, end.Reason)
		return
	}
	log.Printf("%s stops: %s found %s", name, end.Results[0].Agent, end.Results[0].Data.Bytes)
}
