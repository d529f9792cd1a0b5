"""The members of an ensemble, and how each is fitted.

member           the interfaces of a member and of its spec
simple           the last value and the usual season
ensemble_data    the series that an ensemble is fitted to, and their sizes
folds            the origins that are learned from, and the folds that hold some out
training_pairs   the rows of the whole-history network
history_network  the whole-history network
window_network   the window network
window_defaults  which window networks are tried, and their sizes

The member that reads the inputs has a package of its own, `response`.

To add a kind of member, implement `EnsembleMember` and `MemberSpec`, try the spec in
`ensemble.selection`, weigh it in `CrossValidation.weigh`, and give it a record in `record.members`.
`weigh` takes the first member as the whole-history network, and averages all others as one group.
To add another window network, add a `WindowRecipe` in `window_defaults`.
"""
