package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/groupserver/groupserver/grep"
)

// shop takes orders, which are prices, and charges each to the bank.
type shop struct {
	Orders   map[uint64]order // by the number of their call to the bank
	Customer grep.ClientID    // the latest, who hears the bank's notices
}

type order struct {
	Customer grep.ClientID
	Price    int
}

func newShop() grep.Service { return &shop{Orders: map[uint64]order{}} }

func (s *shop) Apply(req grep.Request, out grep.Output) ([]byte, error) {
	switch {
	case req.AnswerTo != 0:
		o := s.Orders[req.AnswerTo]
		delete(s.Orders, req.AnswerTo)
		if req.Err != nil {
			return nil, out.Send(o.Customer, fmt.Appendf(nil, "order for %d cancelled: %v", o.Price, req.Err))
		}
		return nil, out.Send(o.Customer, fmt.Appendf(nil, "order for %d paid: %s left", o.Price, req.Data))
	case req.Group != "":
		return nil, out.Send(s.Customer, fmt.Appendf(nil, "notice from the %s: %s", req.Group, req.Data))
	}
	price, err := parsePrice(req.Data)
	if err != nil {
		return nil, err
	}
	call, err := out.Call("bank", req.Data)
	if err != nil {
		return nil, err
	}
	s.Orders[call], s.Customer = order{req.Client, price}, req.Client
	return nil, nil
}

func (s *shop) Snapshot() ([]byte, error)  { return json.Marshal(s) }
func (s *shop) Restore(state []byte) error { return json.Unmarshal(state, s) }

// bank keeps one account, and calls back the group whose charge empties it.
type bank struct{ Balance int }

func newBank() grep.Service { return &bank{Balance: 100} }

func (b *bank) Apply(req grep.Request, out grep.Output) ([]byte, error) {
	if req.AnswerTo != 0 { // The notice has arrived.
		return nil, nil
	}
	price, err := parsePrice(req.Data)
	switch {
	case err != nil:
		return nil, err
	case price > b.Balance:
		return nil, fmt.Errorf("only %d left", b.Balance)
	case price == b.Balance && req.Group != "":
		if _, err := out.Call(req.Group, []byte("the account is empty")); err != nil {
			return nil, err
		}
	}
	b.Balance -= price
	return []byte(strconv.Itoa(b.Balance)), nil
}

func (b *bank) Snapshot() ([]byte, error)  { return json.Marshal(b) }
func (b *bank) Restore(state []byte) error { return json.Unmarshal(state, b) }

func parsePrice(data []byte) (int, error) {
	price, err := strconv.Atoi(string(data))
	if err != nil || price <= 0 {
		return 0, errors.New("send a price above zero")
	}
	return price, nil
}
