package gateway

import (
	"strings"
	"testing"
)

func TestANegativeLimitIsRefusedByItsFieldsName(t *testing.T) {
	for field, config := range map[string]Config{
		"RequestsPerSecond":      {RequestsPerSecond: -1},
		"MaxConnections":         {MaxConnections: -1},
		"MaxConnectionsPerAgent": {MaxConnectionsPerAgent: -1},
	} {
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), field) {
			t.Errorf("a negative %s gave %v", field, err)
		}
	}
}
