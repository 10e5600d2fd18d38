package live

// With returns the rules in force and one more, to see what that would do. The result is only for
// [Set.Match]. The set may be nil.
func (s *Set) With(rule Rule) *Set {
	inForce := newIndex()
	if !s.IsEmpty() {
		inForce = s.index.Load()
	}
	next := inForce.edit()
	next.add(newEntry(&rule).Match, &rule)
	extended := new(Set)
	extended.index.Store(next.index)
	return extended
}
