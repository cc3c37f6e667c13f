package fits

import (
	"math"
	"strconv"
	"strings"

	"github.com/diastream/diastream/sky"
)

// Card is one keyword. A value that was read is a string, bool, int64, float64, or nil if the card
// has none; one to be written may also be an int or a float32. A HIERARCH card's key is the words
// after HIERARCH.
type Card struct {
	Key     string
	Value   any
	Comment string
}

// Header is the cards of an HDU, in order. Where a key is repeated, its first card counts.
type Header []Card

// Value returns the value of a card, or nil.
func (h Header) Value(key string) any {
	for i := range h {
		if h[i].Key == key && h[i].Value != nil {
			return h[i].Value
		}
	}
	return nil
}

// Text returns the value of a card as trimmed text, whatever its type, or "".
func (h Header) Text(key string) string {
	switch value := h.Value(key).(type) {
	case string:
		return strings.TrimSpace(value)
	case int64:
		return strconv.FormatInt(value, 10)
	case float64:
		return strconv.FormatFloat(value, 'g', -1, 64)
	}
	return ""
}

// Float returns the value of a card that holds a finite number, even one written in quotes.
func (h Header) Float(key string) (float64, bool) {
	value := h.Value(key)
	if text, ok := value.(string); ok {
		value = parseNumber(strings.TrimSpace(text))
	}
	switch value := value.(type) {
	case int64:
		return float64(value), true
	case float64:
		return value, true
	}
	return 0, false
}

// Int returns the value of a card that holds a whole number.
func (h Header) Int(key string) (int64, bool) {
	if n, ok := h.Value(key).(int64); ok {
		return n, true
	}
	if x, ok := h.Float(key); ok && x == math.Trunc(x) && math.Abs(x) < 1<<62 {
		return int64(x), true
	}
	return 0, false
}

func (h Header) intOr(key string, fallback int64) int64 {
	if n, ok := h.Int(key); ok {
		return n
	}
	return fallback
}

func (h Header) floatOr(key string, fallback float64) float64 {
	if x, ok := h.Float(key); ok {
		return x
	}
	return fallback
}

// WCS returns the header's celestial coordinate system, as [sky.NewWCS] does.
func (h Header) WCS() (*sky.WCS, error) {
	cards := make([]sky.Card, 0, len(h))
	for _, card := range h {
		if card.Value != nil {
			cards = append(cards, sky.Card{Key: card.Key, Value: card.Value})
		}
	}
	return sky.NewWCS(cards)
}

// WCSCards returns the cards that describe a coordinate system, and none for nil.
func WCSCards(w *sky.WCS) []Card {
	if w == nil {
		return nil
	}
	var cards []Card
	for _, card := range w.Cards() {
		if order, ok := card.Value.(float64); ok && strings.HasSuffix(card.Key, "_ORDER") {
			card.Value = int(order)
		}
		cards = append(cards, Card{Key: card.Key, Value: card.Value})
	}
	return cards
}
