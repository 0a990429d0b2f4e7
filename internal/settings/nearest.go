package settings

import "strings"

// Nearest returns the name that word is most likely a slip for, if any is close.
func Nearest(word string, names []string) (nearest string, ok bool) {
	word = strings.ToLower(word)
	best := len(word)/3 + 2
	for _, name := range names {
		edits := editDistance(word, name)
		if len(word) > 2 && (strings.Contains(name, word) || strings.HasPrefix(word, name)) {
			edits = min(edits, 2) // "origin" for "allow-origin", "data-dir" for "data".
		}
		if edits < best {
			best, nearest, ok = edits, name, true
		}
	}
	return nearest, ok
}

// editDistance counts the insertions, deletions and replacements that turn a into b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
