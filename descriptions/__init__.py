"""Model descriptions, and the mail intake that brings most of them."""
