package hubwire

import (
	"reflect"
	"testing"
)

func TestCallResultSurvivesEncodingButNotCutting(t *testing.T) {
	want := CallResult{Data: []byte("1"), Error: "no", Failed: true, Publish: []Publication{{"a", []byte("2")}, {"b", []byte("[]")}}}
	b := want.Append(nil)
	if got, err := ParseCallResult(b); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for n := range b {
		if _, err := ParseCallResult(b[:n]); err == nil {
			t.Fatalf("the first %d bytes passed for a result", n)
		}
	}
}
