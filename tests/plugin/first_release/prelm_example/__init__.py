"""One architecture and one backend, as a third party would write them."""
