package rom

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"text/scanner"
)

// An array is the integers of one initializer in a C file, rows run together.
type array struct {
	place  string // name, file and line, for messages
	values []int64
}

// A lexer gives the tokens of C source, without comments and preprocessor lines.
// Go's tokens are close enough to C's for tables of integers.
type lexer struct {
	scanner.Scanner
	disabled int // the depth of conditionals within an "#if 0"
}

func newLexer(text []byte) *lexer {
	l := new(lexer)
	l.Init(bytes.NewReader(text))
	l.Mode = scanner.GoTokens &^ scanner.ScanRawStrings
	l.Error = func(*scanner.Scanner, string) {} // a damaged table shows in its size or its values
	return l
}

func (l *lexer) next() rune {
	for {
		switch token := l.Scan(); {
		case token == '#':
			l.directive()
		case token == scanner.EOF || l.disabled == 0:
			return token
		}
	}
}

func (l *lexer) directive() {
	var words []string
	l.Whitespace &^= 1 << '\n'
	for last, token := rune(0), l.Scan(); token != scanner.EOF && (token != '\n' || last == '\\'); last, token = token, l.Scan() {
		words = append(words, l.TokenText())
	}
	l.Whitespace |= 1 << '\n'
	switch line := strings.Join(words, " "); {
	case line == "if 0" || l.disabled > 0 && strings.HasPrefix(line, "if"):
		l.disabled++
	case l.disabled > 0 && line == "endif", l.disabled == 1 && strings.HasPrefix(line, "el"):
		l.disabled--
	}
}

// arrays finds every "name[…] = { … }" in a file.
func arrays(file string, text []byte) (found []array) {
	l := newLexer(text)
	name, brackets, last := "", 0, rune(0)
	for token := l.next(); token != scanner.EOF; last, token = token, l.next() {
		switch {
		case token == '[':
			brackets++
		case token == ']':
			brackets = max(brackets-1, 0)
		case token == scanner.Ident && brackets == 0:
			name = l.TokenText()
		case token == '{' && last == '=':
			place := fmt.Sprintf("%.60s (%s:%d)", name, file, l.Line)
			if values := l.initializer(); len(values) > 0 {
				found = append(found, array{place, values})
			}
		}
	}
	return found
}

// initializer reads up to the closing brace. It passes over casts and suffixes,
// and returns nil for anything but plain integers.
func (l *lexer) initializer() (values []int64) {
	sign, plain := int64(1), true
	for depth := 1; depth > 0; {
		switch l.next() {
		case scanner.EOF:
			return values // cut short, which its size will show
		case '{':
			depth++
		case '}':
			depth--
		case '-':
			sign = -sign
		case scanner.Int:
			v, err := strconv.ParseInt(l.TokenText(), 0, 64)
			values, plain, sign = append(values, sign*v), plain && err == nil, 1
		case ',', '+', '(', ')', '\\', scanner.Ident:
		default:
			plain = false
		}
	}
	if !plain {
		return nil
	}
	return values
}
