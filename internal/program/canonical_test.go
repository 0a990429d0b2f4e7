package program

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/big"
	"math/rand/v2"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"
)

func respell(text string) (string, error) {
	out, err := canonical([]byte(text), 8, 1<<20)
	return string(out), err
}

func TestCanonicalForm(t *testing.T) {
	for want, spellings := range map[string][]string{
		"1":                            {"1.0", "1e0", "10E-1", "0.1e+1", " 1 "},
		"0":                            {"-0", "-0.0", "0e5", "0e99999999999999999999"},
		"9007199254740992":             {"9007199254740992.0", "9.007199254740992e15"},
		"9007199254740993":             {"9007199254740993.0", "9.007199254740993e+15"},
		"-12.5":                        {"-125e-1", "-12.500"},
		"0.000001":                     {"1e-06"},
		"1.5e-7":                       {"0.00000015"},
		"0.10000000000000000000000001": nil,
		"1" + strings.Repeat("0", 100): {"1e100"},
		"1e101":                        {"1" + strings.Repeat("0", 101)},
		"1e999999999":                  {"0.1e1000000000"},
		"-1e-999999999":                {"-10e-1000000000"},
		`"é/<😀"`:                       {`"\u00E9\/\u003c\ud83d\uDE00"`},
		`"\"\\\n\u0001"`:               {`"\u0022\u005c\u000a\u0001"`},
		`"\u2028\u0085"`:               {"\"\u2028\u0085\""},
		`"\ud83dA\ude00\ud83d😀"`:       {`"\uD83D\u0041\uDE00\ud83d\ud83d\ude00"`},
		`{"":[],"a":{"x":null,"y":true},"a b":{},"é":[1,false]}`: {
			"{ \"\\u00e9\": [1.0 , false],\t\"a b\": { }, \"a\": {\"y\": true, \"x\": null}, \"\": [ ] }",
		},
	} {
		for _, text := range append(spellings, want) {
			if got, err := respell(text); err != nil || got != want {
				t.Errorf("%s became %s, error %v; want %s", text, got, err, want)
			}
		}
	}
}

func TestWhatHasNoCanonicalForm(t *testing.T) {
	for text, want := range map[string]string{
		"":                         "not JSON",
		"NaN":                      "not JSON",
		"{} {}":                    "not JSON",
		"\"\xff\"":                 "not UTF-8",
		"\"\xed\xa0\xbd\"":         "not UTF-8",
		`{"a":1,"b":2,"\u0061":1}`: `the key "a" twice`,
		"1e1000000000":             "exponent",
		"1e-99999999999999999999":  "exponent",
		"[[[[[[[[[]]]]]]]]]":       "more than 8 deep",
		"[" + strings.Repeat("1e100,", 20_000) + "1]": "exceeds the limit",
	} {
		if got, err := respell(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s became %.40s, error %v; want %q", text, got, err, want)
		}
	}
}

// speller writes the value that shape draws, in the way that style draws.
type speller struct{ shape, style *rand.Rand }

func (s speller) space() string { return []string{"", "", " ", "\t\r"}[s.style.IntN(4)] }

func (s speller) value(depth int) string {
	kind := s.shape.IntN(6)
	switch {
	case kind == 0:
		return []string{"null", "true", "false"}[s.shape.IntN(3)]
	case kind == 1:
		return s.text("")
	case kind < 4 || depth == 0:
		return s.number()
	}
	parts := make([]string, s.shape.IntN(5))
	for i := range parts {
		if parts[i] = s.space() + s.value(depth-1) + s.space(); kind == 5 {
			parts[i] = s.text(fmt.Sprint(i)) + s.space() + ":" + parts[i]
		}
	}
	if kind == 4 {
		return "[" + strings.Join(parts, ",") + s.space() + "]"
	}
	s.style.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
	return "{" + s.space() + strings.Join(parts, ",") + "}"
}

func (s speller) number() string {
	sign, digits := []string{"", "-"}[s.shape.IntN(2)], fmt.Sprint(s.shape.Uint64()>>s.shape.IntN(65))
	exponent := (s.shape.IntN(241) - 120) >> s.shape.IntN(6)
	before, behind := s.style.IntN(4), s.style.IntN(4)
	digits = strings.Repeat("0", before) + digits + strings.Repeat("0", behind)
	point := s.style.IntN(len(digits) + 1)
	text := strings.TrimLeft(digits[:point], "0")
	if text == "" {
		text = "0"
	}
	if point < len(digits) {
		text += "." + digits[point:]
	}
	return sign + text + fmt.Sprintf([]string{"e%d", "E%+03d"}[s.style.IntN(2)], exponent-behind+len(digits)-point)
}

func (s speller) text(suffix string) string {
	alphabet := []rune("ab /\"\\\n\x00\x7fé\u2028\ufffd😀")
	var b strings.Builder
	for range s.shape.IntN(4) {
		c := alphabet[s.shape.IntN(len(alphabet))]
		if s.style.IntN(2) == 0 {
			quoted, _ := json.Marshal(string(c))
			b.Write(quoted[1 : len(quoted)-1])
			continue
		}
		for _, unit := range utf16.AppendRune(nil, c) {
			fmt.Fprintf(&b, []string{`\u%04x`, `\u%04X`}[s.style.IntN(2)], unit)
		}
	}
	return `"` + b.String() + suffix + `"`
}

type exactNumber string

// meaning decodes JSON by other means than those under test, with numbers as exact fractions.
func meaning(t *testing.T, text string) any {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var value any
	must(t, decoder.Decode(&value))
	var exact func(any) any
	exact = func(value any) any {
		switch v := value.(type) {
		case json.Number:
			fraction, _ := new(big.Rat).SetString(string(v))
			return exactNumber(fraction.String())
		case []any:
			for i := range v {
				v[i] = exact(v[i])
			}
		case map[string]any:
			for key := range v {
				v[key] = exact(v[key])
			}
		}
		return value
	}
	return exact(value)
}

func TestEqualValuesAndNoOthersShareAForm(t *testing.T) {
	for seed := range uint64(3000) {
		spell := func(style uint64) string {
			return speller{rand.New(rand.NewPCG(seed, 0)), rand.New(rand.NewPCG(seed, style))}.value(4)
		}
		form, err := respell(spell(1))
		if err != nil || !reflect.DeepEqual(meaning(t, form), meaning(t, spell(1))) {
			t.Fatalf("seed %d: %s became %s, which is another value; error %v", seed, spell(1), form, err)
		}
		for _, text := range []string{spell(2), form} {
			if other, err := respell(text); err != nil || other != form {
				t.Fatalf("seed %d: %s became %s, want %s; error %v", seed, text, other, form, err)
			}
		}
	}
}

var longExponent = regexp.MustCompile(`[eE][-+]?\d{4}`)

func FuzzCanonical(f *testing.F) {
	f.Add([]byte(`{"b":[1.0e2,-0.5,"\ud83d\ude00\ud83d"], "a":{"\u0061":null}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		form, err := canonical(text, 64, 1<<20)
		if err != nil {
			return
		}
		if again, err := canonical(form, 64, 1<<20); err != nil || !bytes.Equal(again, form) {
			t.Fatalf("%s became %s, error %v", form, again, err)
		}
		// Exact fractions of long exponents take too long to compare.
		if !longExponent.Match(text) && !reflect.DeepEqual(meaning(t, string(form)), meaning(t, string(text))) {
			t.Fatalf("%s became %s, which is another value", text, form)
		}
	})
}
