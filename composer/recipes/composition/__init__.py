"""Building one recipe from others: `extends`, variants, borrowed stages and edits."""
