package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/groupserver/groupserver/internal/admin"
)

// statusTimeout leaves a saturated gateway time to answer.
const statusTimeout = 10 * time.Second

func (g *groupServer) Ready(nodes []node) (int, error) {
	for _, n := range nodes {
		if _, err := g.get(n, "/readyz"); err != nil {
			return 0, err
		}
	}
	return 0, g.checkWhole(nodes) // A majority alone would be measured as a smaller group.
}

// checkWhole succeeds if every gateway sees every replica in the ring.
func (g *groupServer) checkWhole(nodes []node) error {
	for _, n := range nodes {
		s, err := g.status(n)
		if err != nil {
			return err
		}
		if !s.Whole() {
			return fmt.Errorf("the view has only %v", s.View.Members)
		}
	}
	return nil
}

func (g *groupServer) status(n node) (s admin.Status, err error) {
	body, err := g.get(n, "/v1/status")
	if err == nil {
		err = json.Unmarshal(body, &s)
	}
	return s, err
}

func (g *groupServer) get(n node, path string) ([]byte, error) {
	request, err := http.NewRequest(http.MethodGet, "http://"+g.gatewayFor(n)+path, nil)
	if err != nil {
		return nil, err
	}
	request.Close = true // An open socket would count toward the memory of an idle replica.
	if g.secret {
		request.Header.Set("Authorization", "Bearer "+g.adminToken)
	}
	response, err := (&http.Client{Timeout: statusTimeout}).Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", path, response.Status)
	}
	return io.ReadAll(response.Body)
}
