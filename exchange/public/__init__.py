"""The public hub: what a visitor may see of a challenge, as a hubverse hub that is always current.

`contents` lists its files, and makes each from the challenge as it is now. So the portal stores none of them,
and can serve nothing stale. Only their sizes and hashes are remembered. `mirroring` brings a `folder` or a
`bucket` into line with that, and `updating` does so in the background whenever the challenge has changed.
`copies` and `ids` have an organizer's actions.
"""
