"""A thermal bath, which acts in the instantaneous eigenbasis of H."""
