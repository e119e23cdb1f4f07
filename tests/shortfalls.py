"""Targets that the shipped weights miss, by the test's folder and name, with the figure that they reach.

These tests must fail, so weights that meet one also take its row away. docs/model-card.md describes them.
"""

SHORTFALLS = {
    "sound/test_holds_the_fields_floors[child-removed]": "9.7 dB of 10",
    "sound/test_holds_the_fields_floors[adult-removed]": "8.1 dB of 10",
    "sound/test_holds_the_fields_floors[murmur-removed]": "7.6 dB of 9",
    "sound/test_holds_the_fields_floors[murmur-kept]": "-0.8 dB, against -0.6",
    "sound/test_holds_the_fields_floors[false-murmur-removed]": "4.3 dB of 5",
    "sound/test_holds_the_clinics_floors[rig-gain]": "12.8 dB of 14",
    "sound/test_holds_the_clinics_floors[mono-handled-kept]": "-2.1 dB, against -2",
    "sound/test_voices_go_from_a_real_stethoscopes_chest_channel_alone[noisy-speech-6]": "3 dB of 6",
    "sound/test_removes_a_pure_cry_from_one_channel": "3 dB of 8; it is kept like a musical murmur",
    "sound/test_hiss_with_no_body_falls_to_under_a_third": "to 0.88",
    "sound/test_it_recovers_from_silence_and_from_a_leap_in_level[2]": "3 dB of 8",
    "sound/test_a_heart_with_silence_between_its_beats_is_not_taken_for_bumps[irregular]": "-1.7 dB",
    "sound/test_either_mode_keeps_a_heart_or_bright_breath_in_a_quiet_room[heart-lung-one]": "-6 dB",
    "ecg/test_holds_the_clinics_floors[wander-suppress]": "14.4 dB of 15",
    "ecg/test_one_swing_at_the_very_end_of_a_clean_lead_is_left[-0.5]": "16 dB of 25",
    "ecg/test_one_swing_at_the_very_end_of_a_clean_lead_is_left[0.5]": "16 dB of 25",
    "auto/test_a_loud_room_that_rumbles_or_surges_is_not_taken_for_the_bodys_leak[302-room-lung-3]": "1 dB",
    "auto/test_never_eats_a_real_heart_or_lung_that_leaks_into_an_awkward_rig[low-cut on the chest alone]": (
        "19 dB of 25"
    ),
}
