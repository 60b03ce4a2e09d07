"""Who is in each demo. All of it is plainly made up."""

from dataclasses import dataclass

from app.core.policy import PLATFORM, SOLO

PASSWORD = "demo-password"


@dataclass(frozen=True, kw_only=True)
class SampleCreator:
    handle: str
    name: str
    currency: str
    gateways: tuple[str, ...]  # Those that their donors choose from.
    accent: str
    bio: str
    goal: str
    goal_minor: int
    popularity: float  # Multiplies the number of donations.
    declined_days_ago: tuple[int, ...]
    payout_kind: str = ""
    account: str = ""
    bank_code: str = ""
    key_type: str = ""

    @property
    def email(self) -> str:
        return f"{self.handle}@example.com"


@dataclass(frozen=True)
class SampleSite:
    kind: str
    admin_email: str
    creators: tuple[SampleCreator, ...]

    @property
    def is_solo(self) -> bool:
        return self.kind == SOLO


KITCHEN = SampleCreator(
    handle="sample-kitchen",
    name="Sample Kitchen",
    currency="BDT",
    gateways=("rupantorpay",),
    accent="orange",
    bio="Home cooking, every Friday.",
    goal="A new stove",
    goal_minor=10_000_00,
    popularity=1.1,
    declined_days_ago=(88, 27, 16, 5),
    payout_kind="bkash",
    account="01700000000",
)
COMICS = SampleCreator(
    handle="sample-comics",
    name="Sample Comics",
    currency="NGN",
    gateways=("paystack",),
    accent="violet",
    bio="A new comic strip each week.",
    goal="A drawing tablet",
    goal_minor=90_000_00,
    popularity=1.4,
    declined_days_ago=(130, 52, 21, 9),
    payout_kind="bank",
    account="0000000000",
    bank_code="058",
)
RADIO = SampleCreator(
    handle="sample-radio",
    name="Sample Radio",
    currency="BRL",
    gateways=("mercadopago",),
    accent="green",
    bio="Music and talk, live at night.",
    goal="A new microphone",
    goal_minor=800_00,
    popularity=0.9,
    declined_days_ago=(64,),
    payout_kind="pix",
    account="pix@example.com",
    key_type="email",
)
POETRY = SampleCreator(
    handle="sample-poetry",
    name="Sample Poetry",
    currency="PKR",
    gateways=("safepay",),
    accent="teal",
    bio="Poems, read aloud.",
    goal="Printing a first book",
    goal_minor=30_000_00,
    popularity=0.8,
    declined_days_ago=(110, 41, 13),
    payout_kind="jazzcash",
    account="03000000000",
)
STUDIO = SampleCreator(
    handle="sample-studio",
    name="Sample Studio",
    currency="BRL",
    gateways=("direct", "mercadopago"),
    accent="blue",
    bio="Drawing lessons, free for everyone.",
    goal="A better camera",
    goal_minor=2_500_00,
    popularity=3,
    declined_days_ago=(140, 70, 23, 12, 4),
)

PLATFORM_SITE = SampleSite(PLATFORM, "admin@example.com", (KITCHEN, COMICS, RADIO, POETRY))
SOLO_SITE = SampleSite(SOLO, STUDIO.email, (STUDIO,))

DONORS = tuple(
    f"Sample {who}"
    for who in (
        *("Donor", "Viewer", "Listener", "Reader", "Neighbour", "Student", "Teacher", "Cousin"),
        *("Friend", "Traveller", "Gardener", "Baker", "Cyclist", "Nurse", "Painter", "Night Owl"),
    )
)
MESSAGES = (
    "A sample message, to show where a supporter's words go.",
    "Keep going. This one made my week.",
    "I found you last month, and have caught up on everything.",
    "A little something towards the goal.",
    "We look forward to this every week.",
    "For the coffee that goes into all this.",
    "A friend sent me here, and I stayed.",
    "More like the last one, please!",
    "Thank you for keeping it free.",
)
REPLIES = (
    "Thank you! More is coming.",
    "That is very kind of you.",
    "Thank you. This keeps me going.",
)
